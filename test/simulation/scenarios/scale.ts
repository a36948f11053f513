/** Large clusters. Nothing is encoded, which would take most of the time. */
import { converge } from '../checks/convergence.ts';
import { Tally } from '../checks/tally.ts';
import { CALM } from '../world/network.ts';
import type { Sidecar } from '../world/sidecar.ts';
import { World } from '../world/world.ts';
import { formRing } from './ring.ts';

const MAX_STALL_MS = 10_000;

/** The settings with which SWIM has neither local health nor suspicions that shorten. */
export const WITHOUT_LIFEGUARD = { localHealthMax: 1, suspicionMaxMultiplier: 1 };

/** From `size` members starting at one moment, each with all the others as seeds, until they agree. */
export function timeColdStart(seed: number, size: number): number {
  const world = new World({ seed });
  const addresses = Array.from({ length: size }, () => world.start().address);
  world.seeds = () => addresses;
  return converge(world, 60_000, 100);
}

export interface Hardship {
  seed: number;
  size: number;
  durationMs: number;
  /** The mean time between the stalls of one slow member. */
  stallEveryMs: number;
  gossip?: object;
}

export interface FalseDeaths {
  ofHealthy: number;
  ofSlow: number;
  suspicions: number;
}

/** 5% of all packets are lost, and a tenth of the members are slow. */
export function countFalseDeaths({
  seed,
  size,
  durationMs,
  stallEveryMs,
  gossip = {},
}: Hardship): FalseDeaths {
  const world = new World({ seed, gossip });
  const sidecars = formRing(world, size);
  const seeds = sidecars.slice(-3).map(({ address }) => address);
  const slow = new Set(sidecars.slice(0, size / 10));
  const tally = new Tally(world);
  world.seeds = () => seeds;
  world.network.weather = { ...CALM, loss: 0.05, jitterMs: 2 };
  for (const sidecar of slow) stallNowAndThen(sidecar, stallEveryMs);
  world.run(durationMs);
  const ofSlow = tally.falselyDead.filter((sidecar) => slow.has(sidecar)).length;
  return { ofHealthy: tally.falselyDead.length - ofSlow, ofSlow, suspicions: tally.count('suspicion') };
}

/** It either freezes, or for a while reads its input late as its timers run on time. */
function stallNowAndThen(sidecar: Sidecar, everyMs: number): void {
  const { process, world } = sidecar;
  const { clock, dice } = world;
  clock.after(dice.between(MAX_STALL_MS, 2 * everyMs - MAX_STALL_MS), () => {
    const stallMs = dice.between(0, MAX_STALL_MS);
    if (dice.chance(0.5)) process.freeze(stallMs);
    else process.backlogMs = stallMs;
    clock.after(MAX_STALL_MS, () => (process.backlogMs = 0));
    stallNowAndThen(sidecar, everyMs);
  });
}
