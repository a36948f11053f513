import { codeOf, messageOf } from '../errors/user-error.ts';
import type { Logger } from '../telemetry/logger.ts';
import { explainDialError, refusalOf } from '../transport/dial-errors.ts';

/** Members that start together miss each other at first, and that is no fault. */
const PATIENCE_MS = 5000;
export const MAX_FAULTS_SHOWN = 3;

const NO_RECORD = 'DNS has no address for it';
const LOOKUP_FAULTS: Record<string, string> = {
  ENOTFOUND: NO_RECORD,
  ENODATA: NO_RECORD,
  ESERVFAIL: 'the DNS server failed',
  EAI_AGAIN: 'the DNS server failed, or did not answer',
  ETIMEOUT: 'the DNS server did not answer',
  ECONNREFUSED: 'the DNS server cannot be reached',
};

export interface SeedFault {
  /** `absent` if nothing answered, which time may mend. Any other kind names a refusal. */
  kind: string;
  detail: string;
}

export function dialFault(error: unknown): SeedFault {
  return { kind: refusalOf(error) ?? 'absent', detail: explainDialError(error) };
}

export function lookupFault(error: unknown): SeedFault {
  return { kind: 'absent', detail: LOOKUP_FAULTS[codeOf(error) ?? ''] ?? messageOf(error) };
}

/** A spell of being alone. It warns once of each kind of fault: of a refusal at once, of absence later. */
export class Solitude {
  readonly #log: Logger;
  readonly #warnedKinds = new Set<string>();
  #sinceMs: number | undefined;

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Nothing while this member has company. */
  get lengthMs(): number | undefined {
    return this.#sinceMs === undefined ? undefined : performance.now() - this.#sinceMs;
  }

  /** Called at each round in which this member is alone. `faults` are by seed. */
  observe(faults: ReadonlyMap<string, SeedFault>): void {
    this.#sinceMs ??= performance.now();
    const isOverdue = performance.now() - this.#sinceMs >= PATIENCE_MS;
    const news = [...faults].filter(
      ([, { kind }]) => !this.#warnedKinds.has(kind) && (kind !== 'absent' || isOverdue),
    );
    if (news.length === 0) return;
    for (const [, { kind }] of news) this.#warnedKinds.add(kind);
    this.#log.warn(`this member is alone: ${this.explain(new Map(news))}`);
  }

  /** Called at each round in which it has company. A seed that refuses it may belong to a second ring. */
  end(faults: ReadonlyMap<string, SeedFault>): void {
    if (this.#sinceMs !== undefined) this.#warnedKinds.clear();
    this.#sinceMs = undefined;
    const news = [...faults].filter(([, { kind }]) => !this.#warnedKinds.has(kind) && kind !== 'absent');
    for (const [, { kind }] of news) this.#warnedKinds.add(kind);
    if (news.length > 0)
      this.#log.warn(`a seed is not in this member's ring: ${this.explain(new Map(news))}`);
  }

  /** A seed that refuses says more than one that is simply not there, so it comes first. */
  explain(faults: ReadonlyMap<string, SeedFault>): string {
    return [...faults]
      .sort(([, a], [, b]) => Number(a.kind === 'absent') - Number(b.kind === 'absent'))
      .slice(0, MAX_FAULTS_SHOWN)
      .map(([seed, { detail }]) => `seed ${seed}: ${detail}`)
      .join('; ');
  }
}
