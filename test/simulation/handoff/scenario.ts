import type { Notice } from '../../../sidecar/ownership/core/protocol.ts';
import { converge } from '../checks/convergence.ts';
import { Safety } from '../checks/safety.ts';
import { transcribe } from '../checks/transcript.ts';
import { HARSH_FAULTS, MILD_FAULTS } from '../scenarios/faults.ts';
import { World, label, type WorldOptions } from '../world/world.ts';
import { Host, PARTITIONS, TIMEOUT_MS, type Watcher } from './host.ts';

const FAULT_PHASE_MS = 60_000;
const MAX_MEMBERS = 12;

/** All the hosts of one world, and what must hold between them. */
class Fleet implements Watcher {
  loss = 0;
  /** Whether no fault so far can have split the ring, or made a live member seem dead. */
  isWhole = true;
  isLossless = true;
  world!: World;
  readonly #hosts: Host[] = [];

  get running(): Host[] {
    return this.#hosts.filter((host) => host.sidecar.process.isRunning);
  }

  readonly plugin = (sidecar): Host => {
    const host = new Host(sidecar, this);
    const { process, world } = sidecar;
    // Two newcomers that found only each other would be a split ring.
    const hasJoined = () =>
      this.running.every((other) => !other.ring || sidecar.table.get(other.sidecar.instance));
    const open = () => (hasJoined() ? host.open() : process.after(20, open));
    process.after(1, open);
    process.every(world.dice.scale(100, 2000), () => host.serve());
    this.#hosts.push(host);
    return host;
  };

  onNotice(host: Host, { type, partitions }: Notice): void {
    const fail = (problem) => this.world.fail(`${label(host.sidecar)} ${problem}`);
    for (const partition of partitions) {
      const rival = this.running.find((other) => other !== host && other.held.has(partition));
      if (type !== 'acquired' && !host.held.has(partition))
        fail(`is told of ${partition} as ${type}, and never had it`);
      if (type === 'acquired' && rival && this.isWhole)
        fail(`takes ${partition} while ${label(rival.sidecar)} holds it`);
      const isBusy = type === 'released' && [...host.work].some((item) => item.partition === partition);
      if (isBusy) fail(`releases ${partition} with work in hand`);
    }
  }

  /** With every message delivered and every member awake, a deadline should never be what ends a wait. */
  onLate(host: Host): void {
    if (this.isWhole && this.isLossless)
      this.world.fail(`${label(host.sidecar)} went ahead without an answer`);
  }

  whatIsUnsettled(): string | undefined {
    for (const { sidecar, core, ring, held } of this.running) {
      for (let partition = 0; partition < PARTITIONS; partition++) {
        const isOwner = ring?.ownerOf(partition)?.instance === sidecar.instance;
        const state = core.stateOf(partition);
        if (state !== (isOwner ? 'owned' : 'elsewhere'))
          return `${partition} is still ${state} at ${label(sidecar)}`;
        if (held.has(partition) !== isOwner)
          return `the app of ${label(sidecar)} is wrong about ${partition}`;
      }
    }
    return undefined;
  }
}

/** What rollouts, scaling and restarting apps do. None of it excuses two owners. */
const CHANGES: Record<string, (fleet: Fleet) => void> = {
  join({ world }) {
    const count = Math.min(MAX_MEMBERS - world.running.length, Math.ceil(world.dice.scale(0.5, 4)));
    for (let started = 0; started < count; started++) world.start({ serving: world.dice.chance(0.7) });
  },
  stop: (fleet) => end(fleet, (host) => host.sidecar.stop()),
  kill: (fleet) => end(fleet, (host) => host.sidecar.kill()),
  toggle: (fleet) => update(fleet, (self) => ({ serving: !self.serving })),
  weigh: (fleet) => update(fleet, () => ({ weight: fleet.world.dice.pick([0.5, 1, 2, 5]) })),
  loseMessages: (fleet) =>
    Object.assign(fleet, { loss: fleet.world.dice.between(0, 0.3), isLossless: false }),
  drizzle: ({ world }) => MILD_FAULTS.drizzle({ world }),
};

function end({ running, world }: Fleet, how: (host: Host) => void): void {
  const staying = running.filter((host) => host.ring && !host.isLeaving);
  if (staying.length > 1) how(world.dice.pick(staying));
}

function update({ running, world }: Fleet, change): void {
  const host = world.dice.pick(running);
  const { process, membership, table } = host.sidecar;
  process.after(0, () => host.isLeaving || membership.update(change(table.self)));
}

/**
 * One seed's run of hand-offs. Members come, go and change, often faster than hand-offs finish, and no
 * partition may have two holders. Every fourth seed adds faults that split the ring. Either way, each
 * partition must in the end be with its owner alone. Throws a `Violation` otherwise.
 */
export function runHandoffs(options: WorldOptions): World {
  const fleet = new Fleet();
  const world = (fleet.world = new World({ ...options, plugins: [fleet.plugin] }));
  const { clock, dice } = world;
  if (options.print) transcribe(world);
  const stage = { world, safety: new Safety(world), untilMs: FAULT_PHASE_MS };
  world.start();
  world.run(100);
  CHANGES.join(fleet);
  world.run(dice.scale(100, 20_000));

  const changes = [CHANGES.join, ...Object.values(CHANGES).filter(() => dice.chance(0.7))];
  const maxGapMs = dice.scale(500, 15_000);
  while (clock.nowMs < stage.untilMs) {
    if (world.running.length === 0) world.start();
    const isHarsh = options.seed % 4 === 0 && dice.chance(0.1);
    fleet.isWhole &&= !isHarsh;
    if (isHarsh) dice.pick([...Object.values(HARSH_FAULTS), MILD_FAULTS.freeze, MILD_FAULTS.unplug])(stage);
    else dice.pick(changes)(fleet);
    world.run(dice.scale(1, maxGapMs));
  }

  world.network.heal();
  fleet.loss = 0;
  world.runUntil(
    () => fleet.running.find((host) => host.isLeaving) && 'a drain has not ended',
    3 * TIMEOUT_MS,
  );
  converge(world, 45_000);
  world.run(200);
  world.runUntil(() => fleet.whatIsUnsettled(), TIMEOUT_MS + 2000);
  return world;
}
