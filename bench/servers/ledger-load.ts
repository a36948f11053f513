/** Loads a sidecar's ledger, here or in a pod, and prints calls a second as JSON. `ledger-load PORT` */
import { Agent } from 'node:http';
import { Refusal, callerOf } from '../call.ts';

const CALLERS = 16;
const SECONDS = 5;

const agent = new Agent({ keepAlive: true });
const call = callerOf(Number(process.argv[2]), agent);

async function lockAndRelease(key: string): Promise<string> {
  const { token } = JSON.parse(await call('POST', `/v1/locks/${key}`)) as { token: string };
  return call('DELETE', `/v1/locks/${key}/${token}`);
}

function excuseQuota(error: unknown): false {
  if (error instanceof Refusal && error.code === 'overloaded') return false;
  throw error;
}

/** Each caller has a key of its own. The first second is not counted: a quota lets a burst through. */
async function perSecond(operation: (key: string) => Promise<string>): Promise<number> {
  const fromMs = performance.now() + 1000;
  const untilMs = fromMs + SECONDS * 1000;
  let done = 0;
  const repeat = async (_: unknown, index: number): Promise<void> => {
    while (performance.now() < untilMs) {
      const isDone = await operation(`key-${index}`).then(() => true, excuseQuota);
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
