import { expect, test } from 'vitest';
import { converge } from './checks/convergence.ts';
import { Tally } from './checks/tally.ts';
import { stutter } from './scenarios/faults.ts';
import { formRing } from './scenarios/ring.ts';
import { countFalseDeaths, WITHOUT_LIFEGUARD } from './scenarios/scale.ts';
import { World } from './world/world.ts';

test.each([3, 5, 16])('M7: of %i, one paused 2 s in every 5 and one saturated get nobody killed', (size) => {
  const world = new World({ seed: 1 });
  const [paused, saturated] = formRing(world, size);
  const tally = new Tally(world);
  stutter(paused, 2000, 5000, Infinity);
  stutter(saturated, 300, 310, Infinity);
  saturated.process.backlogMs = 700;
  world.run(300_000);
  expect(tally.count('suspicion')).toBeGreaterThan(10);
  expect(tally.falselyDead.map(({ name }) => name)).toEqual([]);
});

test('with 5% loss and a tenth of the members slow, healthy ones die only without Lifeguard', () => {
  const hardship = { seed: 1, size: 30, durationMs: 600_000, stallEveryMs: 60_000 };
  expect(countFalseDeaths(hardship).ofHealthy).toBe(0);
  expect(countFalseDeaths({ ...hardship, gossip: WITHOUT_LIFEGUARD }).ofHealthy).toBeGreaterThan(5);
});

test('a member that wakes does not act on deadlines that passed while its replies lay unread', () => {
  const world = new World({ seed: 1 });
  const [sleeper, other] = formRing(world, 3);
  other.freeze(3500);
  world.runUntil(
    () => (sleeper.table.get(other.instance).state === 'suspect' ? undefined : 'no suspicion'),
    3400,
  );
  const tally = new Tally(world);
  sleeper.freeze(20_000);
  world.run(20_000);
  converge(world, 10_000);
  expect(tally.falselyDead.map(({ name }) => name)).toEqual([sleeper.name]);
});
