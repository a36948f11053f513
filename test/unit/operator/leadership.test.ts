import { expect, test, vi } from 'vitest';
import { OwnObjects } from '../../../operator/kube/own-objects.ts';
import { Leadership } from '../../../operator/leadership.ts';
import { createLogger } from '../../../sidecar/telemetry/logger.ts';
import { MemoryKube } from './memory-kube.ts';

function setUp() {
  const kube = new MemoryKube();
  const clock = { nowMs: 0 };
  const onElected = vi.fn();
  const [one, two] = ['one', 'two'].map(
    (identity, index) =>
      new Leadership({
        own: new OwnObjects(kube, 'shop', undefined),
        identity,
        onElected,
        log: createLogger('silent'),
        // The replicas' clocks need not agree.
        nowMs: () => clock.nowMs + index * 1e9,
      }),
  );
  return { kube, clock, one, two, onElected, leaders: () => [one.isLeader, two.isLeader] };
}

test('of two that contend at once one leads, for as long as it renews', async () => {
  const { clock, one, two, leaders, onElected } = setUp();
  await Promise.allSettled([one.contend(), two.contend()]);
  for (; clock.nowMs < 60_000; clock.nowMs += 2000) {
    await two.contend();
    await one.contend();
    expect(leaders()).toEqual([true, false]);
  }
  expect(onElected).toHaveBeenCalledOnce();
});

test('a leader that cannot renew stops well before the other starts', async () => {
  const { clock, one, two, leaders } = setUp();
  await one.contend();
  const seen = new Map<string, number>();
  for (; clock.nowMs < 20_000; clock.nowMs += 1000) {
    await two.contend();
    if (!seen.has(leaders().join())) seen.set(leaders().join(), clock.nowMs);
  }
  expect(Object.fromEntries(seen)).toEqual({ 'true,false': 0, 'false,false': 10_000, 'false,true': 15_000 });
  await one.contend();
  expect(leaders()).toEqual([false, true]);
});

test('a tenure runs from when the renewal was sent', async () => {
  const { kube, clock, one } = setUp();
  const write = kube.write.bind(kube);
  kube.write = (change) => ((clock.nowMs += 11_000), write(change));
  await one.contend();
  expect(one.isLeader).toBe(false);
});

test('a leader that resigns is followed at once', async () => {
  const { one, two, leaders } = setUp();
  await one.contend();
  await one.resign();
  await two.contend();
  expect(leaders()).toEqual([false, true]);
});
