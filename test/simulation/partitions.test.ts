import { expect, test } from 'vitest';
import { converge, disagreement } from './checks/convergence.ts';
import { Safety } from './checks/safety.ts';
import { formRing, withdrawSeeds } from './scenarios/ring.ts';
import { partition } from './world/network.ts';
import { World } from './world/world.ts';

const cutOff = (world, side, direction) =>
  world.network.cut(
    partition(
      side.map(({ address }) => address),
      direction,
    ),
  );

test.each([
  ['both', 4],
  ['outbound', 4],
  ['both', 1],
  ['outbound', 1],
  ['inbound', 1],
])('M4: a partition (%s, %i of 8) that outlasts every tombstone merges with no seeds', (direction, count) => {
  const world = new World({ seed: 1 });
  new Safety(world).excuse('everyone', Infinity);
  const sidecars = formRing(world, 8);
  const [side, rest] = [sidecars.slice(0, count), sidecars.slice(count)];
  withdrawSeeds(world);
  const mend = cutOff(world, side, direction);
  world.run(4 * world.settings.tombstoneTtlMs);
  expect([disagreement(side), disagreement(rest)]).toEqual([undefined, undefined]);
  expect(rest[0].table.size).toBe(rest.length);
  mend();
  expect(converge(world, 60_000)).toBeLessThanOrEqual(20_000);
});

test('a partition that outlasts the memory of lost members merges through the seeds', () => {
  const world = new World({ seed: 1, gossip: { reconnectFor: '1m', tombstoneTtl: '1m' } });
  const sidecars = formRing(world, 6);
  const mend = cutOff(world, sidecars.slice(3));
  world.run(180_000);
  expect(sidecars.map(({ membership }) => membership.swim.state.lostMembers)).toEqual([0, 0, 0, 0, 0, 0]);
  mend();
  expect(converge(world, 60_000)).toBeLessThanOrEqual(15_000);
});

test('a partition heals with no seeds while all UDP is dropped', () => {
  const world = new World({ seed: 1 });
  const sidecars = formRing(world, 6);
  withdrawSeeds(world);
  world.network.cut((_from, _to, transport) => transport === 'udp');
  world.run(20_000);
  const mend = cutOff(world, sidecars.slice(3));
  world.run(120_000);
  expect(sidecars[0].table.live).toHaveLength(3);
  mend();
  expect(converge(world, 60_000)).toBeLessThanOrEqual(5000);
});

test.each([15_000, 60_000, 120_000])('a member back from %i ms alone gets nobody else killed', (aloneMs) => {
  for (let seed = 1; seed <= 6; seed++) {
    const world = new World({ seed });
    const [loner, ...rest] = formRing(world, 10);
    const killed = [];
    world.watchers.push((holder, effects) => {
      const deaths = effects.filter(({ type, member }) => type === 'changed' && member.state === 'dead');
      if (holder !== loner) killed.push(...deaths.map(({ member }) => member.name));
    });
    const mend = cutOff(world, [loner]);
    world.run(aloneMs);
    mend();
    converge(world, 30_000);
    world.run(30_000);
    expect(killed, `seed ${seed}`).toEqual(rest.map(() => loner.name));
  }
});

test('one broken path between two members raises no suspicion', () => {
  const world = new World({ seed: 1 });
  const sidecars = formRing(world, 6);
  const [a, b] = sidecars;
  world.network.cut((from, to) => from === a.address && to === b.address);
  world.run(120_000);
  expect(sidecars.map(({ table }) => table.self.incarnation)).toEqual([0, 0, 0, 0, 0, 0]);
  expect(disagreement(sidecars)).toBeUndefined();
});
