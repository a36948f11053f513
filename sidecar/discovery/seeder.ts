import { isIP } from 'node:net';
import { DEFAULT_PORTS, formatAddress, parseAddress } from '../config/address.ts';
import { messageOf } from '../errors/user-error.ts';
import type { Logger } from '../telemetry/logger.ts';
import { explainDialError } from '../transport/dial-errors.ts';
import { LinkRefusedError } from '../transport/greeting.ts';
import type { SeedSource } from './source.ts';

const ROUND_MS = 500;
/** A member that is alone tries harder than one that is only looking for another half of its ring. */
const ALONE = { resolveEveryMs: 1000, maxBackoffMs: 2000 };
const IN_A_RING = { resolveEveryMs: 5000, maxBackoffMs: 10_000 };
const JOINS_PER_ROUND = 4;
const MAX_JOINS = 16;
/** About this many members of a ring try an unknown seed in a round, however large the ring. */
const MEMBERS_PER_SEED = 8;
const MAX_PROBLEMS_SHOWN = 3;

/** What the seeder needs of membership. */
export interface Joinable {
  /** Live members, this one included. */
  live(): { instance: string; address: string }[];
  /** Resolves to the instance that was at `address`. */
  join(address: string): Promise<string>;
}

export interface SeederOptions {
  sources: SeedSource[];
  resolve(name: string): Promise<string[]>;
  ring: Joinable;
  log: Logger;
}

/** The last attempt to resolve a name, or to join an address. */
interface Attempt {
  isRunning: boolean;
  endedAtMs: number;
  failures: number;
  /** A name's addresses, or the instance at an address. A failure leaves them as they were. */
  found: string[];
  problem?: string | undefined;
  isSelf?: boolean;
}

/** Joins every seed that is not already in the ring, for life. That is also what merges split rings. */
export class Seeder {
  readonly #options: SeederOptions;
  readonly #names = new Map<string, Attempt>();
  readonly #addresses = new Map<string, Attempt>();
  #timer: NodeJS.Timeout | undefined;
  #onFirstRoundOver: (() => void) | undefined;
  #loggedProblems = '';

  constructor(options: SeederOptions) {
    this.#options = options;
  }

  /** Why this member has found nobody, if it has not. */
  get whyAlone(): string | undefined {
    if (this.#options.ring.live().length > 1) return undefined;
    if (this.#names.size + this.#addresses.size === 0) return 'it has no seeds';
    return this.#problems() || 'its seeds lead to no other member yet';
  }

  /** Resolves at the first join, or when every seed has been tried once. */
  start(): Promise<void> {
    this.#timer = setInterval(() => this.refresh(), ROUND_MS).unref();
    return new Promise((resolve) => {
      this.#onFirstRoundOver = resolve;
      this.refresh();
    });
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** Runs a round now. */
  refresh(): void {
    if (!this.#timer) return;
    const live = this.#options.ring.live();
    const pace = live.length === 1 ? ALONE : IN_A_RING;
    const nowMs = performance.now();
    this.#gather();
    for (const [name, attempt] of this.#names) {
      if (attempt.isRunning || nowMs - attempt.endedAtMs < pace.resolveEveryMs) continue;
      void this.#run(attempt, this.#options.resolve(name), messageOf);
    }

    const known = new Set(live.flatMap(({ instance, address }) => [instance, address]));
    const due = [...this.#addresses].filter(([address, attempt]) => {
      if (known.has(address) || attempt.found.some((instance) => known.has(instance))) {
        Object.assign(attempt, { failures: 0, problem: undefined });
        return false;
      }
      const backoffMs = Math.min(pace.maxBackoffMs, (ROUND_MS / 4) * 2 ** attempt.failures);
      const isOurTurn = Math.random() * live.length < MEMBERS_PER_SEED;
      return !attempt.isRunning && !attempt.isSelf && nowMs - attempt.endedAtMs >= backoffMs && isOurTurn;
    });
    const running = [...this.#addresses.values()].filter((attempt) => attempt.isRunning).length;
    for (let starts = Math.min(JOINS_PER_ROUND, MAX_JOINS - running); starts > 0; starts--) {
      const [next] = due.splice(Math.floor(Math.random() * due.length), 1);
      if (next) this.#join(...next);
    }
    this.#review(live.length === 1);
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

  #join(address: string, attempt: Attempt): void {
    const joining = this.#options.ring.join(address).then((instance) => [instance]);
    void this.#run(attempt, joining, (error) => {
      attempt.isSelf = error instanceof LinkRefusedError && error.code === 'self';
      return attempt.isSelf ? undefined : explainDialError(error);
    });
  }

  async #run(
    attempt: Attempt,
    work: Promise<string[]>,
    explain: (error: unknown) => string | undefined,
  ): Promise<void> {
    attempt.isRunning = true;
    try {
      Object.assign(attempt, { found: await work, failures: 0, problem: undefined });
    } catch (error) {
      Object.assign(attempt, { failures: attempt.failures + 1, problem: explain(error) });
    }
    attempt.isRunning = false;
    attempt.endedAtMs = performance.now();
    // At the start, one step leads straight to the next.
    if (this.#onFirstRoundOver) this.refresh();
  }

  #review(isAlone: boolean): void {
    const own = this.#options.ring.live()[0]?.address;
    const attempts = [...this.#names, ...this.#addresses].filter(([seed]) => seed !== own);
    const allWereTried = attempts.every(([, attempt]) => attempt.endedAtMs > -Infinity);
    if (!isAlone || allWereTried) {
      this.#onFirstRoundOver?.();
      this.#onFirstRoundOver = undefined;
    }
    const problems = isAlone ? this.#problems() : '';
    if (problems && problems !== this.#loggedProblems)
      this.#options.log.warn(`this member is alone: ${problems}`);
    this.#loggedProblems = problems;
  }

  #problems(): string {
    const failed = [...this.#names, ...this.#addresses].filter(([, attempt]) => attempt.problem);
    // A seed that refuses says more than one that is simply not there.
    const rank = (attempt: Attempt): number =>
      Number(!/refused our key|^\w+_\w+:/.test(attempt.problem ?? ''));
    const shown = failed.sort(([, a], [, b]) => rank(a) - rank(b)).slice(0, MAX_PROBLEMS_SHOWN);
    return shown.map(([seed, { problem }]) => `seed ${seed}: ${problem}`).join('; ');
  }
}

function track(attempts: Map<string, Attempt>, keys: string[]): void {
  const wanted = new Set(keys);
  for (const key of attempts.keys()) if (!wanted.has(key)) attempts.delete(key);
  for (const key of wanted) {
    if (!attempts.has(key))
      attempts.set(key, { isRunning: false, endedAtMs: -Infinity, failures: 0, found: [] });
  }
}
