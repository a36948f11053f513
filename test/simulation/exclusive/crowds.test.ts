/** More members with cause to write than the ledger's quota has room for. */
import { expect, test } from 'vitest';
import { partition } from '../world/network.ts';
import { Fleet } from './fleet.ts';
import type { Host } from './host.ts';

function crowd(size: number) {
  const fleet = new Fleet({ seed: 1 });
  const { world, store } = fleet;
  store.hasQuotas = true;
  store.delayMs = () => world.dice.between(2.5, 7.5);
  const hosts = Array.from({ length: size }, () => fleet.start());
  const formedInMs = fleet.settle(60_000);
  return { fleet, world, store, hosts, formedInMs };
}

/** Runs for long enough that a challenge which stood would have ended in an eviction. */
function expectNoLossFromCutting({ world, store, hosts }: ReturnType<typeof crowd>, side: Host[]) {
  store.writes.length = store.attempts = 0;
  world.network.cut(partition(side.map(({ sidecar }) => sidecar.address)));
  world.run(15_000);
  const losers = hosts.filter(({ notices }) => notices.some(({ type }) => type === 'lost'));
  const changes = new Set(store.writes.map(({ write }) => write.change));
  expect([losers.length, changes]).toEqual([0, new Set(['challenge', 'clear'])]);
  expect(store.attempts).toBeLessThan(hosts.length);
}

// One ring for all three, since forming it is most of the cost.
test('30 members start together, outlast the challenges of a newcomer that is cut off, and drain together', () => {
  const ring = crowd(30);
  const { fleet, world, store, hosts, formedInMs } = ring;
  expect.soft(formedInMs).toBeLessThan(4000);
  const newcomer = fleet.start();
  expectNoLossFromCutting(ring, [newcomer]);
  newcomer.sidecar.kill();
  for (const { sidecar } of hosts) sidecar.stop();
  // A real drain waits a second to step down, and three more to give up its seat.
  world.runUntil(() => (store.view.seats.length > 0 ? 'seats are left' : undefined), 4000);
});

test('an even split costs no member its lease', () => {
  const ring = crowd(20);
  expectNoLossFromCutting(ring, ring.hosts.slice(0, 10));
});
