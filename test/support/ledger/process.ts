import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

/** A ledger that another process has opened. It has no `watch`, and takes no signals. A block is 512 bytes. */
export function ledgerInProcess(ledger: object, maxFileBlocks = 'unlimited', prefix: string[] = []) {
  const program = [process.execPath, '--import=tsx', fileURLToPath(new URL('child.ts', import.meta.url))];
  const child = spawn(
    'sh',
    ['-c', `ulimit -f ${maxFileBlocks}; exec "$@"`, 'sh', ...prefix, ...program, JSON.stringify(ledger)],
    {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      serialization: 'advanced',
    },
  );
  const exited = once(child, 'exit');
  const calls = [];
  child.on('message', ({ id, answer, error }) =>
    error ? calls[id].reject(error) : calls[id].resolve(answer),
  );
  const remote =
    (method: string) =>
    (...args: unknown[]) =>
      new Promise((resolve, reject) => child.send({ id: calls.push({ resolve, reject }) - 1, method, args }));
  return {
    get: remote('get'),
    put: remote('put'),
    delete: remote('delete'),
    list: remote('list'),
    /** Resolves when the process has gone. */
    async crashWhilePutting(put: object) {
      child.send({ method: 'crashWhilePutting', args: [put] });
      await exited;
    },
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
