import { setTimeout as sleep } from 'node:timers/promises';
import type { Usage } from './book.ts';
import { SCOPES, SHARES, type QuotaName, type QuotaRules, type Scope, type WriteKind } from './quotas.ts';

/** After a quiet spell, this long's worth of a rate may be used at once. */
const BURST_MS = 1000;
/** A call waits this long for its turn at most. Later turns are refused at once. */
export const MAX_WAIT_MS = 500;

export type Rate = Extract<QuotaName, 'writes' | 'reads' | 'lists' | 'view_writes' | 'view_reads'>;
export type Place = Extract<QuotaName, 'calls' | 'view_calls' | 'watches'>;

/** For a rate, the time until which its turns are taken. Otherwise, how much is held. */
export type Account = Map<QuotaName, number>;

/** One Cluster's use of the quotas, which also counts toward `all`. */
export class Allowance {
  readonly #rules: QuotaRules;
  readonly #accounts: Record<Scope, Account>;

  constructor(rules: QuotaRules, all: Account) {
    this.#rules = rules;
    this.#accounts = { cluster: new Map(), all };
  }

  async awaitTurn(rate: Rate): Promise<void> {
    const nowMs = performance.now();
    const turnAtMs = (scope: Scope): number =>
      Math.max(this.#accounts[scope].get(rate) ?? -Infinity, nowMs - BURST_MS) +
      1000 / this.#rules.limits[rate][scope];
    const spent = SCOPES.find((scope) => turnAtMs(scope) > nowMs + MAX_WAIT_MS);
    if (spent) throw this.#rules.refuse(rate, spent);
    const waitMs = Math.max(...SCOPES.map(turnAtMs)) - nowMs;
    for (const scope of SCOPES) this.#accounts[scope].set(rate, turnAtMs(scope));
    if (waitMs > 0) await sleep(waitMs);
  }

  /** Returns what gives the place up. */
  takePlace(place: Place): () => void {
    this.#check(place, 1, () => 0);
    return this.#hold(place, 1);
  }

  /** Holds room for a write that `stored` does not show yet. What does not grow always fits. */
  reserve(kind: WriteKind, growth: Usage, stored: Record<Scope, Usage>): () => void {
    const growing = (['entries', 'bytes'] as const).filter((name) => growth[name] > 0);
    for (const name of growing)
      this.#check(name, growth[name], (scope) => stored[scope][name], SHARES[kind][name]);
    const holds = growing.map((name) => this.#hold(name, growth[name]));
    return () => holds.forEach((release) => release());
  }

  #check(name: QuotaName, amount: number, besides: (scope: Scope) => number, share = 1): void {
    const full = SCOPES.find(
      (scope) =>
        besides(scope) + (this.#accounts[scope].get(name) ?? 0) + amount >
        this.#rules.limits[name][scope] * share,
    );
    if (full) throw this.#rules.refuse(name, full, share);
  }

  #hold(name: QuotaName, amount: number): () => void {
    const add = (change: number): void => {
      for (const account of Object.values(this.#accounts))
        account.set(name, (account.get(name) ?? 0) + change);
    };
    add(amount);
    return () => add(-amount);
  }
}
