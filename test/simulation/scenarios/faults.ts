/** What can go wrong. Each fault draws its victims and its length from the world's dice, and ends by itself. */
import type { Safety } from '../checks/safety.ts';
import { CALM, partition, type Cut } from '../world/network.ts';
import type { Sidecar } from '../world/sidecar.ts';
import { label, type World } from '../world/world.ts';

/** How long after a fault the suspicions that it raised may still end in a death. */
const AFTERMATH_MS = 60_000;
const MIN_MEMBERS = 2;
const MAX_MEMBERS = 16;

export interface Stage {
  world: World;
  safety: Safety;
  /** No fault lasts beyond this. */
  untilMs: number;
}

export type Fault = (stage: Stage) => void;

/** Freezes it for `frozenMs` in every `periodMs`. */
export function stutter(sidecar: Sidecar, frozenMs: number, periodMs: number, untilMs: number): void {
  const { clock } = sidecar.world;
  if (clock.nowMs + frozenMs > untilMs) return;
  sidecar.process.freeze(frozenMs);
  clock.after(periodMs, () => stutter(sidecar, frozenMs, periodMs, untilMs));
}

function lasting({ world, untilMs }: Stage, minMs: number, maxMs: number): number {
  return Math.round(Math.min(world.dice.scale(minMs, maxMs), untilMs - world.clock.nowMs));
}

function cutFor(stage: Stage, what: string, cut: Cut): void {
  const { world, safety } = stage;
  const durationMs = lasting(stage, 500, 200_000);
  const mend = world.network.cut(cut);
  safety.excuse('everyone', durationMs + AFTERMATH_MS);
  world.note('network', `${what} for ${durationMs} ms`);
  world.clock.after(durationMs, mend);
}

/** Ends a member, and often starts its name again, at its old address or a new one. */
function replace(end: (victim: Sidecar) => void): Fault {
  return (stage) => {
    const { world } = stage;
    const { dice, running } = world;
    if (running.length <= MIN_MEMBERS) return;
    const victim = dice.pick(running);
    const { name, address } = victim;
    end(victim);
    if (dice.chance(0.25)) return;
    world.clock.after(lasting(stage, 5, 20_000), () => {
      const isFree = world.running.every((other) => other.name !== name && other.address !== address);
      if (isFree) world.start(dice.chance(0.5) ? { name, address } : { name });
    });
  };
}

/** None of these gives anyone cause to take a member other than its victim for dead. */
export const MILD_FAULTS: Record<string, Fault> = {
  kill: replace((victim) => victim.kill()),
  unplug: replace((victim) => victim.unplug()),
  stop: replace((victim) => victim.stop()),
  join({ world }) {
    if (world.running.length < MAX_MEMBERS) world.start();
  },
  update({ world }) {
    const { process, membership } = world.dice.pick(world.running);
    process.after(0, () => membership.update({ meta: { version: world.dice.hex(4) } }));
  },
  freeze(stage) {
    const victim = stage.world.dice.pick(stage.world.running);
    const durationMs = lasting(stage, 100, 200_000);
    stage.safety.excuse(victim, durationMs + AFTERMATH_MS);
    victim.freeze(durationMs);
  },
  drizzle({ world }) {
    const loss = world.dice.between(0, 0.05);
    const jitterMs = world.dice.scale(0.2, 50);
    world.network.weather = { loss, jitterMs, duplication: 0.05, straggling: 0.02, maxStraggleMs: 200_000 };
    world.note('network', `loses ${(100 * loss).toFixed(1)}%, with ${jitterMs.toFixed(1)} ms of jitter`);
  },
};

export const HARSH_FAULTS: Record<string, Fault> = {
  partition(stage) {
    const { dice, running } = stage.world;
    const share = dice.random();
    const side = [...new Set([dice.pick(running), ...running.filter(() => dice.chance(share / 2))])];
    const direction = dice.pick(['both', 'both', 'inbound', 'outbound'] as const);
    const addresses = side.map(({ address }) => address);
    cutFor(stage, `cuts off ${side.map(label).join(' ')} (${direction})`, partition(addresses, direction));
  },
  brokenPath(stage) {
    const { dice, running } = stage.world;
    const [a, b] = [dice.pick(running), dice.pick(running)];
    const cut: Cut = (from, to) => from === a.address && to === b.address;
    cutFor(stage, `drops what ${label(a)} sends ${label(b)}`, cut);
  },
  blockedTransport(stage) {
    const blocked = stage.world.dice.pick(['udp', 'tcp']);
    cutFor(stage, `drops all ${blocked}`, (_from, _to, transport) => transport === blocked);
  },
  storm(stage) {
    const { world, safety } = stage;
    const durationMs = lasting(stage, 1000, 60_000);
    const loss = world.dice.between(0.1, 0.5);
    const storm = { ...world.network.weather, loss, jitterMs: world.dice.scale(1, 1500), duplication: 0.2 };
    world.network.weather = storm;
    safety.excuse('everyone', durationMs + AFTERMATH_MS);
    world.note('network', `loses ${Math.round(100 * loss)}% for ${durationMs} ms`);
    world.clock.after(durationMs, () => {
      if (world.network.weather === storm) world.network.weather = CALM;
    });
  },
  stutter(stage) {
    const { world, safety } = stage;
    const victim = world.dice.pick(world.running);
    const [frozenMs, durationMs] = [lasting(stage, 200, 8000), lasting(stage, 5000, 60_000)];
    safety.excuse('everyone', durationMs + AFTERMATH_MS);
    world.note(victim, `keeps freezing for ${frozenMs} ms, for ${durationMs} ms`);
    stutter(victim, frozenMs, frozenMs + world.dice.scale(1, 3000), world.clock.nowMs + durationMs);
  },
  backlog(stage) {
    const { world, safety } = stage;
    const victim = world.dice.pick(world.running);
    const durationMs = lasting(stage, 5000, 60_000);
    victim.process.backlogMs = Math.round(world.dice.scale(50, 8000));
    safety.excuse('everyone', durationMs + AFTERMATH_MS);
    world.note(victim, `reads its input ${victim.process.backlogMs} ms late, for ${durationMs} ms`);
    world.clock.after(durationMs, () => (victim.process.backlogMs = 0));
  },
};
