import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { WorkQueue, type Outcome } from '../../../operator/reconciler/work-queue.ts';

const COALESCE_MS = 100;

beforeEach(() => void vi.useFakeTimers({ now: 0 }));
afterEach(() => void vi.useRealTimers());

function setUp(outcome: () => Outcome = () => ({ next: 'rest' }), durationMs = 0) {
  const runs: { key: string; atMs: number }[] = [];
  const work = async (key: string) => {
    runs.push({ key, atMs: Date.now() });
    if (durationMs > 0) await new Promise((resolve) => setTimeout(resolve, durationMs));
    return outcome();
  };
  const retry = { firstMs: 1000, maxMs: 8000 };
  return { runs, queue: new WorkQueue({ work, concurrency: 2, coalesceMs: COALESCE_MS, retry }) };
}

test('a steady stream of changes neither starves a key nor runs it for each', async () => {
  const { queue, runs } = setUp();
  for (let change = 0; change < 100; change++) {
    queue.add('a');
    await vi.advanceTimersByTimeAsync(10);
  }
  expect(runs).toHaveLength(10);
  expect(vi.getTimerCount()).toBe(0);
});

test('a change during a run brings one more run, after it', async () => {
  const { queue, runs } = setUp(undefined, 1000);
  queue.add('a');
  await vi.advanceTimersByTimeAsync(500);
  queue.add('a');
  queue.add('a');
  await vi.runAllTimersAsync();
  expect(runs.map(({ atMs }) => atMs)).toEqual([100, 1200]);
});

test('keys beyond the concurrency wait, in order', async () => {
  const { queue, runs } = setUp(undefined, 1000);
  for (const key of 'abcde') queue.add(key);
  await vi.advanceTimersByTimeAsync(COALESCE_MS);
  expect(queue.depth).toBe(3);
  await vi.runAllTimersAsync();
  expect(runs.map(({ key, atMs }) => `${key}${atMs}`)).toEqual(['a100', 'b100', 'c1100', 'd1100', 'e2100']);
});

test('failures back off up to the limit, and a change cuts the wait short', async () => {
  const { queue, runs } = setUp(() => {
    throw new Error('broken');
  });
  queue.add('a');
  for (let run = 0; run < 7; run++) await vi.advanceTimersToNextTimerAsync();
  [1000, 2000, 4000, 8000, 8000, 8000].forEach((ceilingMs, index) => {
    const waitMs = runs[index + 1].atMs - runs[index].atMs;
    expect(waitMs).toBeGreaterThanOrEqual(ceilingMs / 2);
    expect(waitMs).toBeLessThanOrEqual(ceilingMs);
  });
  queue.add('a');
  await vi.advanceTimersByTimeAsync(COALESCE_MS);
  expect(runs).toHaveLength(8);
});

test('a recheck comes when it was asked for, until the queue stops', async () => {
  const { queue, runs } = setUp(() => ({ next: 'recheck', afterMs: 5000 }));
  queue.add('a');
  await vi.advanceTimersByTimeAsync(6000);
  queue.stop();
  queue.add('b');
  expect(runs.map(({ atMs }) => atMs)).toEqual([100, 5100]);
  expect(vi.getTimerCount()).toBe(0);
});
