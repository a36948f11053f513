import { isIP } from 'node:net';
import { DEFAULT_PORTS, formatAddress, parseAddress } from '../config/address.ts';
import type { Logger } from '../telemetry/logger.ts';
import { Solitude, dialFault, lookupFault, type SeedFault } from './solitude.ts';
import type { SeedSource } from './source.ts';

const ROUND_MS = 500;
const SHORTEST_WAIT_MS = 50;
/** A member that is alone tries harder than one that is only looking for another half of its ring. */
const ALONE = { resolveEveryMs: 1000, retryWithinMs: 2000 };
const IN_A_RING = { resolveEveryMs: 5000, retryWithinMs: 10_000 };
const LONGEST_REVISIT_MS = 300_000;
const JOINS_PER_ROUND = 4;
export const MAX_JOINS = 16;
/** About this many members of a ring try an unknown seed in a round, however large the ring. */
const MEMBERS_PER_SEED = 8;

/** What the seeder needs of membership. */
export interface Joinable {
  /** Live members, this one included, in any order. */
  live(): { instance: string; address: string }[];
  /** Resolves to the instance that was at `address`. */
  join(address: string): Promise<string>;
}

export interface SeederOptions {
  /** This member's own. */
  address: string;
  sources: SeedSource[];
  resolve(name: string): Promise<string[]>;
  ring: Joinable;
  log: Logger;
}

/** The last attempt to resolve a name, or to join an address. */
interface Attempt {
  isRunning: boolean;
  endedAtMs: number;
  /** A name's addresses, or the instance at an address. A failure leaves them as they were. */
  found: string[];
  /** How many joins in a row have ended as the one before did. */
  repeats: number;
  /** `sinceMs` is when it first failed, of the failures in a row. */
  failure?: { fault: SeedFault; sinceMs: number } | undefined;
}

/** Joins every seed that is not already in the ring, for life. That is also what merges split rings. */
export class Seeder {
  readonly #options: SeederOptions;
  readonly #solitude: Solitude;
  readonly #names = new Map<string, Attempt>();
  readonly #addresses = new Map<string, Attempt>();
  #isStarted = false;
  #timer: NodeJS.Timeout | undefined;
  #onFirstRoundOver: (() => void) | undefined;

  constructor(options: SeederOptions) {
    this.#options = options;
    this.#solitude = new Solitude(options.log);
  }

  get addressCount(): number {
    return this.#addresses.size;
  }

  /** Why this member has found nobody, if it has not. */
  get whyAlone(): string | undefined {
    if (this.#options.ring.live().length > 1) return undefined;
    if (this.#names.size + this.#addresses.size === 0) return 'it has no seeds';
    return this.#solitude.explain(this.#faults()) || 'its seeds lead to no other member yet';
  }

  /** Resolves at the first join, or when every seed has been tried once. */
  start(): Promise<void> {
    this.#isStarted = true;
    return new Promise((resolve) => {
      this.#onFirstRoundOver = resolve;
      this.refresh();
    });
  }

  stop(): void {
    this.#isStarted = false;
    clearTimeout(this.#timer);
  }

  /** Runs a round now. */
  refresh(): void {
    if (!this.#isStarted) return;
    const live = this.#options.ring.live();
    const nowMs = performance.now();
    this.#gather();
    this.#resolveDue(live.length === 1, nowMs);
    this.#joinDue(live, nowMs);
    this.#review();
    clearTimeout(this.#timer);
    const waitMs = backoffMs(this.#solitude.lengthMs ?? Infinity, ROUND_MS);
    this.#timer = setTimeout(() => this.refresh(), waitMs).unref();
  }

  /** Brings the names and addresses into line with the sources, keeping what is known of each. */
  #gather(): void {
    const names: string[] = [];
    const addresses: string[] = [];
    for (const seed of this.#options.sources.flatMap((source) => source.seeds)) {
      const address = parseAddress(seed, DEFAULT_PORTS.peer);
      if (address && isIP(address.host)) addresses.push(formatAddress(address));
      else names.push(seed);
    }
    track(this.#names, names);
    track(this.#addresses, [...addresses, ...[...this.#names.values()].flatMap((attempt) => attempt.found)]);
  }

  #resolveDue(isAlone: boolean, nowMs: number): void {
    const { resolveEveryMs } = isAlone ? ALONE : IN_A_RING;
    for (const [name, attempt] of this.#names) {
      if (!isDue(attempt, nowMs, resolveEveryMs)) continue;
      const before = new Set(attempt.found);
      void run(attempt, this.#options.resolve(name), lookupFault).then(() => {
        const isNews = attempt.found.some((address) => !before.has(address));
        if (isNews || this.#onFirstRoundOver) this.refresh();
      });
    }
  }

  #joinDue(live: ReturnType<Joinable['live']>, nowMs: number): void {
    const isAlone = live.length === 1;
    const known = new Set(live.flatMap(({ instance, address }) => [instance, address]));
    const due: [string, Attempt][] = [];
    for (const [address, attempt] of this.#addresses) {
      const ledHere = attempt.failure?.fault.kind === 'self';
      const ledToRing = ledHere || attempt.found.some((instance) => known.has(instance));
      if (known.has(address)) attempt.failure = undefined;
      const isOurTurn = !known.has(address) && Math.random() * live.length < MEMBERS_PER_SEED;
      // One that was joined, and has since gone, may be back already.
      const { retryWithinMs } = isAlone && !ledHere ? ALONE : IN_A_RING;
      const isTime =
        ledToRing && !isAlone
          ? !attempt.isRunning && nowMs - attempt.endedAtMs >= revisitMs(attempt, live.length)
          : isDue(attempt, nowMs, attempt.failure ? retryWithinMs : ROUND_MS);
      if (isOurTurn && isTime) due.push([address, attempt]);
    }
    const running = [...this.#addresses.values()].filter((attempt) => attempt.isRunning).length;
    for (let starts = Math.min(JOINS_PER_ROUND, MAX_JOINS - running); starts > 0; starts--) {
      const [next] = due.splice(Math.floor(Math.random() * due.length), 1);
      if (next) void this.#join(...next);
    }
  }

  async #join(address: string, attempt: Attempt): Promise<void> {
    const joining = this.#options.ring.join(address).then((instance) => [instance]);
    const before = outcomeOf(attempt);
    await run(attempt, joining, dialFault);
    attempt.repeats = outcomeOf(attempt) === before ? attempt.repeats + 1 : 0;
    // At the start, one step leads straight to the next.
    if (this.#onFirstRoundOver) this.refresh();
  }

  #review(): void {
    const isAlone = this.#options.ring.live().length === 1;
    const isUntried = ([seed, { endedAtMs }]: [string, Attempt]): boolean =>
      seed !== this.#options.address && endedAtMs === -Infinity;
    if (!isAlone || ![...this.#names, ...this.#addresses].some(isUntried)) {
      this.#onFirstRoundOver?.();
      this.#onFirstRoundOver = undefined;
    }
    if (isAlone) this.#solitude.observe(this.#faults());
    else this.#solitude.end(this.#faults());
  }

  #faults(): Map<string, SeedFault> {
    const faults = new Map<string, SeedFault>();
    for (const [seed, { failure }] of [...this.#names, ...this.#addresses])
      if (failure && failure.fault.kind !== 'self') faults.set(seed, failure.fault);
    return faults;
  }
}

/** A wait in proportion to the time so far, so a seed is found at most a quarter later than it came. */
function backoffMs(soFarMs: number, longestMs: number): number {
  return Math.min(longestMs, Math.max(SHORTEST_WAIT_MS, soFarMs / 4));
}

/**
 * A seed that led into this ring by an address that is no member's may be a load balancer, and lead to
 * another ring next time. Each equal answer makes it likelier to be just another address of one member.
 */
function revisitMs({ repeats }: Attempt, members: number): number {
  return (
    Math.min(LONGEST_REVISIT_MS, IN_A_RING.resolveEveryMs * 2 ** repeats) *
    Math.max(1, members / MEMBERS_PER_SEED)
  );
}

function outcomeOf({ failure, found }: Attempt): string {
  return failure?.fault.kind ?? found.join();
}

function isDue({ isRunning, endedAtMs, failure }: Attempt, nowMs: number, longestMs: number): boolean {
  const waitMs = failure ? backoffMs(endedAtMs - failure.sinceMs, longestMs) : longestMs;
  return !isRunning && nowMs - endedAtMs >= waitMs;
}

async function run(
  attempt: Attempt,
  work: Promise<string[]>,
  faultOf: (error: unknown) => SeedFault,
): Promise<void> {
  attempt.isRunning = true;
  try {
    attempt.found = await work;
    attempt.failure = undefined;
  } catch (error) {
    attempt.failure = { fault: faultOf(error), sinceMs: attempt.failure?.sinceMs ?? performance.now() };
  }
  attempt.isRunning = false;
  attempt.endedAtMs = performance.now();
}

function track(attempts: Map<string, Attempt>, keys: string[]): void {
  const wanted = new Set(keys);
  for (const key of attempts.keys()) if (!wanted.has(key)) attempts.delete(key);
  for (const key of wanted) {
    if (!attempts.has(key))
      attempts.set(key, { isRunning: false, endedAtMs: -Infinity, found: [], repeats: 0 });
  }
}
