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

/** The sum of the series that match, of a pod's sidecar or operator. */
export async function podMetric(namespace: string, pod: string, series: RegExp): Promise<number> {
  const text = await kubectl(
    'get',
    '--raw',
    `/api/v1/namespaces/${namespace}/pods/${pod}:7402/proxy/metrics`,
  );
  const lines = text.split('\n').filter((line) => line.startsWith('ringside_') && series.test(line));
  return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}
