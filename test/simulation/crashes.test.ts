import { expect, test } from 'vitest';
import { awaitGone, converge, disagreement } from './checks/convergence.ts';
import { Tally } from './checks/tally.ts';
import { formRing } from './scenarios/ring.ts';
import { World } from './world/world.ts';

function ring(size, gossip) {
  const world = new World({ seed: 1, gossip });
  return { world, sidecars: formRing(world, size), tally: new Tally(world) };
}

/** A firewall resets every link and refuses new ones, while the members run on. */
function refuseLinks({ network, running }) {
  for (const { address, instance } of running) {
    network.refusing.add(address);
    for (const other of running) other.links.destroy(instance);
  }
}

test.each([2, 3, 12])('a killed member of %i is dead at once, with no suspicion', (size) => {
  const { world, sidecars, tally } = ring(size);
  sidecars[0].kill();
  expect(awaitGone(world, sidecars[0], 30_000)).toBeLessThan(200);
  expect(tally.count('death_by_crash')).toBeGreaterThan(0);
  expect(tally.count('suspicion')).toBe(0);
});

test('the last member standing needs no witness', () => {
  const { world, sidecars } = ring(4);
  for (const sidecar of sidecars.slice(1)) sidecar.kill();
  expect(converge(world, 30_000)).toBeLessThanOrEqual(200);
});

test.each([
  ['is frozen', undefined, (victim) => victim.freeze(60_000)],
  ['loses its machine', undefined, (victim) => victim.unplug()],
  ['is killed with no observers', { observers: 0 }, (victim) => victim.kill()],
])('a member that %s gets the whole suspicion period', (_what, gossip, remove) => {
  const { world, sidecars, tally } = ring(6, gossip);
  remove(sidecars[0]);
  expect(awaitGone(world, sidecars[0], 30_000)).toBeGreaterThan(4000);
  expect(tally.count('death_by_crash')).toBe(0);
});

test('members that refuse connections but answer datagrams veto their crashes', () => {
  const { world, tally } = ring(6);
  refuseLinks(world);
  world.run(120_000);
  expect(tally.count('crash_vetoed')).toBeGreaterThan(0);
  expect(tally.falselyDead).toEqual([]);
});

test('a crash is seen at once by observers that were backing off when their links came back', () => {
  const { world, sidecars } = ring(4);
  const [victim, ...rest] = sidecars;
  refuseLinks(world);
  world.run(75_000);
  world.network.heal();
  for (const other of rest) victim.membership.reach(other, () => {});
  world.run(100);
  victim.kill();
  expect(awaitGone(world, victim, 30_000)).toBeLessThan(200);
});

test.each([
  ['its address', 'kill', true, 200],
  ['a new address', 'kill', false, 200],
  ['a new address, its machine gone', 'unplug', false, 1500],
])('M5: a member restarted on %s is accepted as a new instance', (_where, end, isSameAddress, withinMs) => {
  const { world, sidecars } = ring(6);
  const { name, address } = sidecars[0];
  sidecars[0][end]();
  world.run(5);
  world.start(isSameAddress ? { name, address } : { name });
  expect(converge(world, 30_000)).toBeLessThanOrEqual(withinMs);
});

test('M5: a newcomer with the name of a live member is refused', () => {
  const { world, sidecars } = ring(6);
  const namesake = world.start({ name: sidecars[0].name });
  world.run(30_000);
  expect(disagreement(sidecars)).toBeUndefined();
  expect(namesake.table.size).toBe(1);
});
