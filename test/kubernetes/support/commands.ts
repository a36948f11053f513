/** The tests reach the cluster through kubectl and helm alone, so pod addresses need not be routable. */
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const REPOSITORY = fileURLToPath(new URL('../../..', import.meta.url));
const COMMAND_TIMEOUT_MS = 150_000;

/** Resolves to standard output. Rejects with an error that quotes standard error, and has `output`. */
export function run(program: string, args: string[], input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = { cwd: REPOSITORY, timeout: COMMAND_TIMEOUT_MS, maxBuffer: 64 * 1024 * 1024 };
    const child = execFile(program, args, options, (error, output) =>
      error ? reject(Object.assign(error, { output })) : resolve(output),
    );
    // A command that fails may close its input first, and its own error says more.
    child.stdin?.on('error', () => {}).end(input);
  });
}

export const kubectl = (...args: string[]) => run('kubectl', args);
export const helm = (...args: string[]) => run('helm', args);
