/** Members that gossip as one ring, but were given different stores. */
import { expect, test } from 'vitest';
import { partition } from '../world/network.ts';
import { Fleet } from './fleet.ts';
import type { Host } from './host.ts';
import { Store } from './store.ts';

const REFUSAL = /holds a lease from another ledger/;
const whyNotReady = (host: Host) => host.core.standing.whyNotReady(host.nowMs);

function ringBesideAnotherStore() {
  const fleet = new Fleet({ seed: 1 });
  const hosts = fleet.form(3);
  for (const { notices } of hosts) notices.length = 0;
  const other = new Store(fleet.world);
  fleet.storeOf = () => other;
  return { fleet, world: fleet.world, hosts, other };
}

test('a newcomer with another store takes no seat, and says why, until the others have gone', () => {
  const { fleet, world, hosts, other } = ringBesideAnotherStore();
  other.delayMs = () => 50;
  const stray = fleet.start();
  world.run(30_000);
  expect(other.writes.map(({ write }) => write.change)).toEqual(['create']);
  expect(whyNotReady(stray)).toMatch(REFUSAL);
  expect(hosts.flatMap(({ notices }) => notices)).toEqual([]);
  for (const { sidecar } of hosts) sidecar.kill();
  world.runUntil(() => (stray.held.size > 0 ? undefined : 'it does not serve'), 5000);
});

test('of two views that were joined apart, the smaller stands aside when they meet', () => {
  const { fleet, world, hosts, other } = ringBesideAnotherStore();
  const strays = [fleet.start(), fleet.start()];
  const mend = world.network.cut(partition(strays.map(({ sidecar }) => sidecar.address)));
  world.runUntil(() => (strays.some(({ held }) => held.size > 0) ? undefined : 'they do not serve'), 5000);
  mend();
  world.runUntil(() => (other.view.seats.length > 0 ? 'both views are in use' : undefined), 15_000);
  other.writes.length = 0;
  world.run(30_000);
  expect(other.writes).toEqual([]);
  for (const stray of strays)
    expect([stray.held.size, whyNotReady(stray)]).toEqual([0, expect.stringMatching(REFUSAL)]);
  expect(hosts.flatMap(({ notices }) => notices)).toEqual([]);
});

test('a deleted view is not taken for another ledger', () => {
  const fleet = new Fleet({ seed: 1 }, { leasesMs: [15_000] });
  const [blind, ...others] = fleet.form(3);
  fleet.store.fail((caller) => caller === blind.sidecar);
  fleet.store.delete();
  fleet.world.runUntil(() => {
    expect(others.map(({ core }) => core.standing.conflict)).toEqual([undefined, undefined]);
    return others.every(({ core }) => core.view.id === fleet.store.view?.id && core.standing.isSeated)
      ? undefined
      : 'they have no seats';
  }, 25_000);
});
