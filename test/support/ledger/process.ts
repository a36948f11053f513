import { fork } from 'node:child_process';
import { once } from 'node:events';

/** A ledger that another process has opened. It has no `watch`, and takes no signals. */
export function ledgerInProcess(ledger: object) {
  const child = fork(new URL('child.ts', import.meta.url), [JSON.stringify(ledger)], {
    execArgv: ['--import=tsx'],
    serialization: 'advanced',
  });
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
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
