/** Loads a sidecar's ledger, here or in a pod, and prints calls a second as JSON. `ledger-load PORT` */
import { once } from 'node:events';
import { Agent, request, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';

const CALLERS = 16;
const SECONDS = 5;

const port = Number(process.argv[2]);
const agent = new Agent({ keepAlive: true });

/** Nothing if a quota refused it. */
async function call(method: string, path: string, body?: string): Promise<string | undefined> {
  const sent = request({ host: '127.0.0.1', port, method, path, agent }).end(body);
  const [response] = (await once(sent, 'response')) as [IncomingMessage];
  const answer = await text(response);
  if (response.headers['ringside-error'] === 'overloaded') return undefined;
  if (response.headers['ringside-error']) throw new Error(answer);
  return answer;
}

async function lockAndRelease(key: string): Promise<string | undefined> {
  const grant = await call('POST', `/v1/locks/${key}`);
  return grant && call('DELETE', `/v1/locks/${key}/${(JSON.parse(grant) as { token: string }).token}`);
}

/** Each caller has a key of its own. The first second is not counted: a quota lets a burst through. */
async function perSecond(operation: (key: string) => Promise<string | undefined>): Promise<number> {
  const fromMs = performance.now() + 1000;
  const untilMs = fromMs + SECONDS * 1000;
  let done = 0;
  const repeat = async (_: unknown, index: number): Promise<void> => {
    while (performance.now() < untilMs) {
      const isDone = (await operation(`key-${index}`)) !== undefined;
      if (isDone && performance.now() > fromMs && performance.now() < untilMs) done++;
    }
  };
  await Promise.all(Array.from({ length: CALLERS }, repeat));
  return Math.round(done / SECONDS);
}

async function main(): Promise<void> {
  const puts = await perSecond((key) => call('PUT', `/v1/records/${key}`, 'x'.repeat(100)));
  const gets = await perSecond((key) => call('GET', `/v1/records/${key}`));
  console.log(JSON.stringify([gets, puts, await perSecond(lockAndRelease)]));
  agent.destroy();
}

void main();
