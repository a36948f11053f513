import { expect, onTestFinished, test, vi } from 'vitest';
import { Backoffs, MAX_BACKOFF_MS, MAX_REROUTES_PER_SECOND } from '../../../sidecar/proxy/backoffs.ts';

/** The mean wait of `requests` that all wait at once, and are each refused one more time. */
function meanWaitMs(backoffs: Backoffs, requests: number, attempts: number): number {
  const timers: { fire: () => void; delayMs: number }[] = [];
  const spy = vi
    .spyOn(globalThis, 'setTimeout')
    .mockImplementation((fire, delayMs) => timers.push({ fire, delayMs }));
  onTestFinished(() => spy.mockRestore());
  for (let request = 0; request < requests; request++)
    backoffs.wait(attempts, () => backoffs.wait(attempts, () => {}));
  for (const { fire } of timers.splice(0)) fire();
  for (const { fire } of timers) fire();
  spy.mockRestore();
  return timers.reduce((sum, { delayMs }) => sum + delayMs, 0) / requests;
}

test('a crowd of waiting requests keeps to one rate of attempts, which slows no first retry and no later request', () => {
  const backoffs = new Backoffs();
  const perSecond = (10_000 * 1000) / meanWaitMs(backoffs, 10_000, 20);
  expect(perSecond / MAX_REROUTES_PER_SECOND).toBeCloseTo(1, 1);
  expect(meanWaitMs(backoffs, 10_000, 0)).toBeLessThanOrEqual(4);
  expect(meanWaitMs(backoffs, 100, 20)).toBeLessThanOrEqual(MAX_BACKOFF_MS);
});
