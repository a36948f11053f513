import { expect, test } from 'vitest';
import { awaitGone, converge, residue } from './checks/convergence.ts';
import { Safety } from './checks/safety.ts';
import { Tally } from './checks/tally.ts';
import { formRing } from './scenarios/ring.ts';
import { CALM } from './world/network.ts';
import { World } from './world/world.ts';

test('M9: after 1,000 ungraceful replacements and late gossip, nobody has risen and tables are their size', () => {
  const world = new World({ seed: 1, gossip: { tombstoneTtl: '1m' } });
  const { dice, network, settings } = world;
  const tally = new Tally(world);
  new Safety(world).excuse('everyone', 0);
  // Three stay throughout, since gossip that outlives a tombstone needs a sender and a recipient that do.
  const lasting = formRing(world, 8).slice(0, 3);
  network.weather = { ...CALM, straggling: 0.2, maxStraggleMs: 3 * settings.tombstoneTtlMs };
  let largestTable = 0;
  for (let replaced = 0; replaced < 1000; replaced++) {
    const victim = dice.pick(world.running.filter((sidecar) => !lasting.includes(sidecar)));
    const { name, address } = victim;
    if (dice.chance(0.1)) victim.unplug();
    else victim.kill();
    world.start(dice.pick([{}, { name }, { name, address }]));
    world.run(dice.between(100, 900));
    largestTable = Math.max(largestTable, lasting[0].table.size);
  }
  converge(world, 30_000);
  world.run(3 * settings.tombstoneTtlMs);
  expect(tally.count('late_packet')).toBeGreaterThan(1000);
  expect(largestTable).toBeLessThan(200);
  expect(residue(world)).toBeUndefined();
  expect(lasting[0].membership.swim.state.lostMembers).toBeLessThanOrEqual(64);
});

test.each([
  ['kill', 'dead'],
  ['stop', 'left'],
])('after a %s, the member is listed as %s for the tombstone TTL and no longer', (end, state) => {
  const world = new World({ seed: 1 });
  const [victim, ...rest] = formRing(world, 5);
  const states = () => new Set(rest.map(({ table }) => table.get(victim.instance)?.state));
  victim[end]();
  awaitGone(world, victim, 1000);
  world.run(world.settings.tombstoneTtlMs - 1000);
  expect(states()).toEqual(new Set([state]));
  world.run(2500);
  expect(states()).toEqual(new Set([undefined]));
});

test('a member frozen for longer than a tombstone does not bring back those who died meanwhile', () => {
  const world = new World({ seed: 1 });
  const safety = new Safety(world);
  const [sleeper, victim, witness] = formRing(world, 6);
  const frozenMs = 2 * world.settings.tombstoneTtlMs;
  safety.excuse(sleeper, frozenMs);
  sleeper.freeze(frozenMs);
  victim.membership.update({ weight: 2 });
  world.run(100);
  victim.kill();
  world.run(frozenMs);
  converge(world, 20_000);
  expect(witness.table.get(victim.instance)).toBeUndefined();
});
