import { converge } from '../checks/convergence.ts';
import { Safety } from '../checks/safety.ts';
import { transcribe } from '../checks/transcript.ts';
import { HARSH_FAULTS, MILD_FAULTS } from '../scenarios/faults.ts';
import { World, label, type WorldOptions } from '../world/world.ts';
import { Host, type Post } from './host.ts';

const FAULT_PHASE_MS = 30_000;
/** A few survivors find out dozens of unplugged members one probe at a time. */
const CONVERGENCE_MS = 300_000;
const MAX_MEMBERS = 8;
const KEYS = Array.from({ length: 8 }, (_, index) => `key-${index}`);

/** An app's latest change of one key. */
interface Change {
  isHosted: boolean;
  isAnswered: boolean;
}

/** All the hosts of one world, and what their apps have been told. */
class Fleet implements Post {
  mishaps = 0;
  sent = 0;
  /** Whether no fault so far can have split the ring, or made a live member seem dead. */
  isWhole = true;
  isBusy = true;
  world!: World;
  readonly #changes = new Map<Host, Map<string, Change>>();

  /** Those whose API is open. */
  get running(): Host[] {
    return [...this.#changes.keys()].filter((host) => host.sidecar.process.isRunning);
  }

  readonly plugin = (sidecar): Host => {
    const host = new Host(sidecar, this);
    const { process, world } = sidecar;
    // Newcomers that found only each other would be a split ring. They need not know of everybody.
    const hasJoined = () => this.running.length === 0 || sidecar.table.get(this.running[0].sidecar.instance);
    const open = () => {
      if (!hasJoined()) return process.after(1, open);
      this.#changes.set(host, new Map());
      process.every(world.dice.scale(20, 500), () => this.#act(host));
      for (const _ of KEYS) this.#act(host);
    };
    process.after(1, open);
    return host;
  };

  /** With `isExact`, it must list no host that has gone either. */
  lookUp(asker: Host, key: string, isExact = false): void {
    const latest = (host: Host) => this.#changes.get(host)!.get(key);
    const settled = this.running.flatMap((host) =>
      latest(host)?.isAnswered === false ? [] : { host, change: latest(host) },
    );
    asker.call({ type: 'lookup', key }, (outcome) => {
      const fail = (problem) => this.world.fail(`a lookup of ${key} at ${label(asker.sidecar)} ${problem}`);
      if (outcome.type !== 'found') return fail(`ends in ${outcome.type}`);
      const gone = outcome.hosts.find(({ instance }) => !this.world.sidecarOf(instance).process.isRunning);
      if (gone && isExact) fail(`lists ${label(gone)}, which has gone`);
      for (const { host, change } of this.isWhole ? settled : []) {
        if (change !== latest(host) || !host.sidecar.process.isRunning) continue;
        const isListed = outcome.hosts.some(({ instance }) => instance === host.sidecar.instance);
        if (isListed !== (change?.isHosted ?? false))
          fail(`${isListed ? 'wrongly lists' : 'misses'} ${label(host.sidecar)}`);
      }
    });
  }

  #act(host: Host): void {
    const { dice } = this.world;
    if (!this.isBusy || host.calls.size > 20) return;
    const key = dice.pick(KEYS);
    if (dice.chance(0.7)) return this.lookUp(host, key);
    const change = { isHosted: dice.chance(0.6), isAnswered: false };
    this.#changes.get(host)!.set(key, change);
    this.world.note(host.sidecar, `${change.isHosted ? 'announces' : 'withdraws'} ${key}`);
    host.call({ type: change.isHosted ? 'host' : 'unhost', key }, () => {
      change.isAnswered = true;
      // The moment at which a promise is newest, at the member least likely to have heard.
      const asker = this.running.at(dice.chance(0.5) ? -1 : 0)!;
      asker.sidecar.process.after(0, () => this.lookUp(asker, key));
    });
  }
}

/** None of these excuses a wrong answer. */
const CHANGES: Record<string, (fleet: Fleet) => void> = {
  join({ world }) {
    const { dice } = world;
    const count = Math.min(MAX_MEMBERS - world.running.length, Math.ceil(dice.scale(0.5, 4)));
    for (let started = 0; started < count; started++)
      world.start({ serving: dice.chance(0.5), rings: dice.chance(0.25) ? [] : ['default'] });
  },
  stop: (fleet) => end(fleet, 'stop'),
  kill: (fleet) => end(fleet, 'kill'),
  unplug: (fleet) => end(fleet, 'unplug'),
  weigh({ world }) {
    const { process, membership } = world.dice.pick(world.running);
    process.after(0, () => membership.update({ weight: world.dice.pick([0.2, 1, 5]) }));
  },
  mishandle: (fleet) => void (fleet.mishaps = fleet.world.dice.between(0, 0.3)),
  drizzle: ({ world }) => MILD_FAULTS.drizzle({ world }),
};

function end({ running, world }: Fleet, how: 'stop' | 'kill' | 'unplug'): void {
  if (running.length > 2) world.dice.pick(running).sidecar[how]();
}

/**
 * One seed's run of the directory. Every lookup must agree with the changes answered before it, unless the
 * ring may have split, as in every fourth seed. Healed, all must be exact and idle. Throws a `Violation` otherwise.
 */
export function runDirectory(options: WorldOptions): World {
  const fleet = new Fleet();
  const world = (fleet.world = new World({ ...options, plugins: [fleet.plugin] }));
  const { clock, dice } = world;
  if (options.print) transcribe(world);
  const stage = { world, safety: new Safety(world), untilMs: FAULT_PHASE_MS };
  world.start();
  world.run(100);

  const changes = [CHANGES.join, ...Object.values(CHANGES).filter(() => dice.chance(0.7))];
  const maxGapMs = dice.scale(500, 5000);
  CHANGES.join(fleet);
  while (clock.nowMs < stage.untilMs) {
    const isHarsh = options.seed % 4 === 0 && dice.chance(0.1);
    fleet.isWhole &&= !isHarsh;
    if (isHarsh) dice.pick([...Object.values(HARSH_FAULTS), MILD_FAULTS.freeze])(stage);
    else dice.pick(changes)(fleet);
    world.run(dice.scale(1, maxGapMs));
  }

  const whoWaits = () => {
    const host = fleet.running.find(({ calls, core }) => calls.size > 0 || core.wakeAtMs < Infinity);
    return host && `${label(host.sidecar)} still waits for an answer`;
  };
  world.network.heal();
  Object.assign(fleet, { mishaps: 0, isBusy: false });
  converge(world, CONVERGENCE_MS);
  world.runUntil(whoWaits, 60_000);
  // A link that stalled backs off for up to as long again, and what it then delivers is answered.
  world.run(2 * FAULT_PHASE_MS);
  converge(world, CONVERGENCE_MS);
  fleet.isWhole = true;
  for (const host of fleet.running) for (const key of KEYS) fleet.lookUp(host, key, true);
  world.runUntil(whoWaits, 10_000);
  world.run(1000);
  const { sent } = fleet;
  world.run(10_000);
  if (fleet.sent > sent) world.fail(`an idle directory sent ${fleet.sent - sent} messages`);
  return world;
}
