import { describe, expect, test } from 'vitest';
import { converge } from './checks/convergence.ts';
import { formRing } from './scenarios/ring.ts';
import { partition } from './world/network.ts';
import { World } from './world/world.ts';

const freeze = (world, sidecar) => {
  sidecar.freeze(12_000);
  world.run(12_000);
};
const isolate = (durationMs) => (world, sidecar) => {
  const mend = world.network.cut(partition([sidecar.address]));
  world.run(durationMs);
  mend();
};

function flap(world, sidecar, times, how) {
  for (let flaps = 0; flaps < times; flaps++) {
    how(world, sidecar);
    converge(world, 20_000);
    world.run(12_000);
  }
}

const dampedAt = ({ table }) => table.members().flatMap(({ name, damped }) => (damped ? name : []));

describe.each([
  ['freezes', freeze],
  ['loses its network briefly', isolate(12_000)],
  ['loses its network until it holds others dead', isolate(40_000)],
])('a member that %s', (_what, how) => {
  test('is damped at its third death, alone, and is restored once it has calmed down', () => {
    const world = new World({ seed: 1 });
    const [flapper, witness] = formRing(world, 5);
    flap(world, flapper, 2, how);
    expect(dampedAt(witness)).toEqual([]);
    flap(world, flapper, 1, how);
    expect(dampedAt(witness)).toEqual([flapper.name]);
    world.run(2 * world.settings.flapHalfLifeMs);
    expect(dampedAt(witness)).toEqual([]);
  });
});

test('a half-life of 0 turns damping off', () => {
  const world = new World({ seed: 1, gossip: { flapHalfLife: '0s' } });
  const [flapper, witness] = formRing(world, 5);
  flap(world, flapper, 5, freeze);
  expect(witness.table.get(flapper.instance)).toMatchObject({ damped: false, incarnation: 5 });
});
