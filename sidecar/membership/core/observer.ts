import type { Context } from './context.ts';
import type { DialOutcome } from './protocol.ts';

const FIRST_REDIAL_MS = 10;
export const MAX_REDIAL_MS = 30_000;
/** The first redial after a kill may connect and then be reset, so one try proves nothing. */
const TRIES_WHEN_NOT_WATCHED = 3;

interface Redial {
  tries: number;
  /** When the latest try is due, or was. */
  dueMs: number;
  isPending: boolean;
}

/**
 * Keeps a link to each of the few members that follow this one in instance order, and redials any
 * link that breaks. The kernel closes a crashed process's sockets, long before a probe would miss it.
 */
export class Observer {
  readonly #context: Context;
  #watched: string[] = [];
  #isReviewScheduled = false;
  readonly #redials = new Map<string, Redial>();

  constructor(context: Context) {
    this.#context = context;
  }

  get watched(): readonly string[] {
    return this.#watched;
  }

  observersOf(instance: string): string[] {
    const { table, settings } = this.#context;
    return table.neighbours(instance, -1, settings.observers);
  }

  observes(instance: string): boolean {
    return this.observersOf(instance).includes(this.#context.table.self.instance);
  }

  /** Waits a moment, so that a burst of joins causes one round of dials. */
  onJoinedOrGone(instance: string): void {
    this.#redials.delete(instance);
    this.#watched = this.#watched.filter((watched) => watched !== instance);
    if (this.#isReviewScheduled) return;
    this.#isReviewScheduled = true;
    this.#context.schedule({ type: 'watch' }, this.#context.momentMs);
  }

  review(): void {
    const { table, settings } = this.#context;
    const before = this.#watched;
    this.#isReviewScheduled = false;
    this.#watched = table.neighbours(table.self.instance, 1, settings.observers);
    for (const instance of this.#watched) if (!before.includes(instance)) this.dial(instance);
  }

  onLinkClosed(instance: string, wasAgreed: boolean): void {
    if (wasAgreed && !this.#watched.includes(instance)) return;
    const last = this.#redials.get(instance);
    // A link that keeps closing as soon as it opens is backed off like a failing dial. Any other
    // close is news, and does not wait out a back-off from before the link opened.
    const { nowMs, settings } = this.#context;
    if (last && Math.abs(nowMs - last.dueMs) > settings.probeIntervalMs) this.#redials.delete(instance);
    this.#scheduleRedial(instance);
  }

  onDialled(instance: string, outcome: DialOutcome): void {
    if (outcome === 'linked') return;
    const tries = this.#redials.get(instance)?.tries ?? Infinity;
    const isInDoubt = outcome === 'failed' && tries < TRIES_WHEN_NOT_WATCHED;
    if (isInDoubt || this.#watched.includes(instance)) this.#scheduleRedial(instance);
  }

  onRedial(instance: string): void {
    const redial = this.#redials.get(instance);
    if (!redial?.isPending || this.#context.nowMs < redial.dueMs) return;
    redial.isPending = false;
    this.dial(instance);
  }

  dial(instance: string): void {
    const to = this.#context.table.getLive(instance);
    if (to) this.#context.emit({ type: 'dial', to });
  }

  #scheduleRedial(instance: string): void {
    const context = this.#context;
    const last = this.#redials.get(instance);
    if (last?.isPending || context.settings.observers === 0 || !context.table.getLive(instance)) return;
    const tries = last?.tries ?? 0;
    const delayMs = tries === 0 ? 0 : Math.min(MAX_REDIAL_MS, FIRST_REDIAL_MS * 3 ** (tries - 1));
    this.#redials.set(instance, { tries: tries + 1, dueMs: context.nowMs + delayMs, isPending: true });
    context.schedule({ type: 'redial', instance }, delayMs);
  }
}
