/** Roughly the pacing of `sidecar/discovery/seeder.ts`, which runs on real timers and so cannot run here. */
import type { Sidecar } from './sidecar.ts';

const ROUND_MS = 500;
const ALONE = { resolveEveryMs: 1000, maxBackoffMs: 2000 };
const IN_A_RING = { resolveEveryMs: 5000, maxBackoffMs: 10_000 };
const JOINS_PER_ROUND = 4;
const MAX_JOINS = 16;
const MEMBERS_PER_SEED = 8;

/** Joins every seed that is not already in the ring, for life. */
export class Seeder {
  readonly #sidecar: Sidecar;
  readonly #retries = new Map<string, { failures: number; endedAtMs: number }>();
  readonly #running = new Set<string>();
  #seeds: readonly string[] = [];
  #resolvedAtMs = -Infinity;
  /** Seeds at which no live member is. Nothing when that must be worked out again. */
  #strangers: string[] | undefined;

  constructor(sidecar: Sidecar) {
    this.#sidecar = sidecar;
    sidecar.membership.onChange.push(() => (this.#strangers = undefined));
  }

  start(): void {
    this.#sidecar.process.every(ROUND_MS, () => this.#round());
    this.#round();
  }

  #round(): void {
    const { world, process, membership } = this.#sidecar;
    const size = membership.swim.table.live.length;
    const pace = size === 1 ? ALONE : IN_A_RING;
    if (process.nowMs - this.#resolvedAtMs >= pace.resolveEveryMs) {
      this.#resolvedAtMs = process.nowMs;
      this.#seeds = world.seeds();
      this.#strangers = undefined;
    }
    const due = (this.#strangers ??= this.#findStrangers()).filter((address) => {
      const { failures = 0, endedAtMs = -Infinity } = this.#retries.get(address) ?? {};
      const backoffMs = Math.min(pace.maxBackoffMs, (ROUND_MS / 4) * 2 ** failures);
      const isOurTurn = world.dice.chance(MEMBERS_PER_SEED / size);
      return !this.#running.has(address) && process.nowMs - endedAtMs >= backoffMs && isOurTurn;
    });
    let starts = Math.min(JOINS_PER_ROUND, MAX_JOINS - this.#running.size, due.length);
    for (; starts > 0; starts--) this.#join(due.splice(Math.floor(world.dice.random() * due.length), 1)[0]);
  }

  #findStrangers(): string[] {
    const { world, membership } = this.#sidecar;
    const { table } = membership.swim;
    // Most seeds are live members, which is quicker to see than that no record has their address.
    const doubtful = this.#seeds.filter((seed) => !table.getLive(world.sidecarAt(seed)?.instance ?? ''));
    const known = new Set(doubtful.length > 0 ? table.live.map((each) => table.get(each)?.address) : []);
    const strangers = doubtful.filter((seed) => !known.has(seed));
    for (const address of this.#retries.keys())
      if (!strangers.includes(address)) this.#retries.delete(address);
    return strangers;
  }

  #join(address: string): void {
    const { process, membership } = this.#sidecar;
    this.#running.add(address);
    membership.join(address, (hasJoined) => {
      const failures = hasJoined ? 0 : (this.#retries.get(address)?.failures ?? 0) + 1;
      this.#running.delete(address);
      this.#retries.set(address, { failures, endedAtMs: process.nowMs });
    });
  }
}
