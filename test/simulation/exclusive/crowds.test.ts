/** More members with cause to write than the ledger's quota has room for. */
import { expect, test } from 'vitest';
import { partition } from '../world/network.ts';
import { Fleet } from './fleet.ts';
import type { Host } from './host.ts';

const SIZE = 30;

function crowd() {
  const fleet = new Fleet({ seed: 1 });
  const { world, store } = fleet;
  store.hasQuotas = true;
  store.delayMs = () => world.dice.between(2.5, 7.5);
  const hosts = Array.from({ length: SIZE }, () => fleet.start());
  const formedInMs = fleet.settle(60_000);
  return { fleet, world, store, hosts, formedInMs };
}

const addressesOf = (hosts: Host[]) => hosts.map(({ sidecar }) => sidecar.address);
const countLosers = (hosts: Host[]) =>
  hosts.filter(({ notices }) => notices.some(({ type }) => type === 'lost')).length;
const changesIn = (store) => new Set(store.writes.map(({ write }) => write.change));

test.each([
  ['a newcomer that is cut off', (fleet) => [fleet.start()]],
  ['an even split', (fleet) => fleet.running.slice(0, SIZE / 2)],
])('%s costs no healthy member its lease', (_what, chooseSide) => {
  const { fleet, world, store, hosts } = crowd();
  store.writes.length = store.attempts = 0;
  world.network.cut(partition(addressesOf(chooseSide(fleet))));
  world.run(20_000);
  expect([countLosers(hosts), changesIn(store)]).toEqual([0, new Set(['challenge', 'clear'])]);
  expect(store.attempts).toBeLessThan(2 * SIZE);
});

test('members that start together are soon seated, and those that drain together soon gone', () => {
  const { world, store, hosts, formedInMs } = crowd();
  expect(formedInMs).toBeLessThan(4000);
  world.run(2000);
  for (const { sidecar } of hosts) sidecar.stop();
  // A real drain waits a second to step down, and three more to give up its seat.
  world.runUntil(() => (store.view.seats.length > 0 ? 'seats are left' : undefined), 4000);
  expect(changesIn(store)).not.toContain('evict');
});
