/** Clocks kept of instances that are not in the table. */
export const MAX_STRANGERS = 1024;

interface PeerClock {
  /** Ours minus theirs. Until it has been read, a bound: its clock starts at zero, and it has started. */
  offsetMs: number;
  isRead: boolean;
  greetedAtMs: number | undefined;
}

/**
 * Tells how long a message was on its way, from the sender's own timestamp. No clocks need agree:
 * the quickest message so far shows the offset between two, and any other is later by the difference.
 */
export class PeerClocks {
  readonly #clocks = new Map<string, PeerClock>();
  /** Oldest first. A forgotten member's messages may still be on their way, and it may come back. */
  readonly #strangers = new Set<string>();

  onKnown(instance: string, nowMs: number): void {
    this.#strangers.delete(instance);
    this.#clockOf(instance, nowMs);
  }

  onGreeted(instance: string, nowMs: number): void {
    if (!this.#clocks.has(instance)) this.onForgotten(instance);
    this.#clockOf(instance, nowMs).greetedAtMs = nowMs;
  }

  onForgotten(instance: string): void {
    this.#strangers.add(instance);
    for (const oldest of this.#strangers) {
      if (this.#strangers.size <= MAX_STRANGERS) return;
      this.#strangers.delete(oldest);
      this.#clocks.delete(oldest);
    }
  }

  /** How much longer than the quickest this message took. A first one may be as old as its link. */
  delayMs(sender: string, sentAtMs: number, nowMs: number): number {
    const clock = this.#clocks.get(sender);
    if (!clock) return 0;
    const linkAgeMs = clock.isRead ? 0 : nowMs - (clock.greetedAtMs ?? nowMs);
    return Math.max(nowMs - sentAtMs - clock.offsetMs, linkAgeMs);
  }

  /** An answer is fresh whatever its timestamp says, which follows drift and a suspended machine. */
  read(sender: string, sentAtMs: number, nowMs: number, isAnswer: boolean): void {
    const clock = this.#clocks.get(sender);
    if (!clock) return;
    clock.offsetMs = Math.min(nowMs - sentAtMs, isAnswer ? Infinity : clock.offsetMs);
    clock.isRead = true;
  }

  #clockOf(instance: string, nowMs: number): PeerClock {
    const clock = this.#clocks.get(instance) ?? { offsetMs: nowMs, isRead: false, greetedAtMs: undefined };
    this.#clocks.set(instance, clock);
    return clock;
  }
}
