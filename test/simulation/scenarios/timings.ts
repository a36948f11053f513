/** One trial of each figure that the benchmark takes from real processes. Times are in milliseconds. */
import { awaitGone, converge } from '../checks/convergence.ts';
import { Tally } from '../checks/tally.ts';
import { partition } from '../world/network.ts';
import type { Sidecar } from '../world/sidecar.ts';
import { World } from '../world/world.ts';
import { formRing, withdrawSeeds } from './ring.ts';

function timeDeparture(seed: number, size: number, remove: (victim: Sidecar) => void): number {
  const world = new World({ seed });
  const victim = world.dice.pick(formRing(world, size));
  remove(victim);
  return awaitGone(world, victim, 60_000);
}

export function timeKill(seed: number, size: number): number {
  return timeDeparture(seed, size, (victim) => victim.kill());
}

export function timeFreeze(seed: number, size: number): number {
  return timeDeparture(seed, size, (victim) => victim.freeze(3_600_000));
}

export function timeLeave(seed: number, size: number): number {
  return timeDeparture(seed, size, (victim) => victim.stop());
}

export function timeJoin(seed: number, size: number): number {
  const world = new World({ seed });
  const { address } = world.dice.pick(formRing(world, size));
  world.seeds = () => [address];
  world.start();
  return converge(world, 60_000, 5);
}

/** Two halves, apart for a minute, with no seeds to help. */
export function timeHealing(seed: number, size: number): number {
  const world = new World({ seed });
  const half = formRing(world, size).slice(0, size >> 1);
  withdrawSeeds(world);
  const mend = world.network.cut(partition(half.map((sidecar) => sidecar.address)));
  world.run(60_000);
  mend();
  return converge(world, 120_000, 10);
}

/** Over five pauses of 3 s, ten seconds apart. */
export function deathsFromPauses(seed: number, size: number): number {
  const world = new World({ seed });
  const sidecars = formRing(world, size);
  const tally = new Tally(world);
  for (let pauses = 0; pauses < 5; pauses++) {
    world.dice.pick(sidecars).freeze(3000);
    world.run(13_000);
  }
  return tally.falselyDead.length;
}

/** What one member sends each second, with IP, UDP and TCP headers, once the links of joining are retired. */
export function idleBytesPerSecond(seed: number, size: number): number {
  const seconds = 120;
  const world = new World({ seed, encodes: 'everything' });
  formRing(world, size);
  world.run(120_000);
  const before = world.network.sentBytes;
  world.run(seconds * 1000);
  return (world.network.sentBytes - before) / size / seconds;
}
