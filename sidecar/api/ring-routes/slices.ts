import type { IncomingMessage } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Problem } from '../../errors/problem.ts';
import { readTimeoutMs } from '../../proxy/route.ts';

/** Work gives the event loop back at its first pause after this long. */
const SLICE_MS = 2;

/** Long work, which yields wherever it may be paused. */
export type Work<Result> = Generator<void, Result>;

/** Does `work` a slice at a time. It stops when the caller has gone, or Ringside-Timeout has passed. */
export async function runInSlices<Result>(
  work: Work<Result>,
  request: IncomingMessage,
  askedAtMs = performance.now(),
): Promise<Result> {
  const timeoutMs = readTimeoutMs(request) ?? Infinity;
  for (;;) {
    if (request.socket.destroyed) throw new Problem('timeout', 'The caller stopped waiting.');
    if (performance.now() - askedAtMs > timeoutMs) {
      throw new Problem('timeout', `The answer was not ready within Ringside-Timeout, ${timeoutMs} ms.`);
    }
    const pauseAtMs = performance.now() + SLICE_MS;
    do {
      const step = work.next();
      if (step.done) return step.value;
    } while (performance.now() < pauseAtMs);
    await nextTurn();
  }
}
