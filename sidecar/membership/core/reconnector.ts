import type { Context } from './context.ts';
import type { Peer } from './member.ts';

export const MAX_LOST = 64;
/** A member lost for longer is probably gone for good, and is tried a fifth as often. */
const EAGER_MS = 10 * 60_000;

/** Remembers members that died without leaving, past their tombstones. They may be across a partition. */
export class Reconnector {
  readonly #context: Context;
  /** Oldest first. */
  #lost: (Peer & { sinceMs: number })[] = [];
  #calledAtMs = -Infinity;

  constructor(context: Context) {
    this.#context = context;
  }

  get size(): number {
    return this.#lost.length;
  }

  onLost({ instance, address }: Peer): void {
    this.onAccountedFor({ instance, address });
    this.#lost.push({ instance, address, sinceMs: this.#context.nowMs });
    if (this.#lost.length > MAX_LOST) this.#lost.shift();
  }

  /** It is live, or has left. Either way, no earlier instance is at its address. */
  onAccountedFor({ address }: Peer): void {
    if (this.#lost.length > 0) this.#lost = this.#lost.filter((lost) => lost.address !== address);
  }

  /**
   * One member back from the dead suggests that a partition has healed. Each of the other lost ones
   * is told of its death at once, and if it is there, it answers with a refutation.
   */
  onRevived(): void {
    const context = this.#context;
    if (context.nowMs - this.#calledAtMs < context.settings.probeIntervalMs) return;
    this.#calledAtMs = context.nowMs;
    for (const { instance } of this.#lost) {
      const member = context.table.get(instance);
      if (member?.state === 'dead') context.tell(member, [{ member }], 'udp');
    }
  }

  /** Whom to ping in this probe interval. Together, the live members try each about twice in one. */
  next(): Peer | undefined {
    const { nowMs, settings, table, random } = this.#context;
    while (this.#lost[0] && nowMs - this.#lost[0].sinceMs >= settings.reconnectForMs) this.#lost.shift();
    if (this.#lost.length === 0 || random() * table.live.length >= 2 * this.#lost.length) return undefined;
    // Squaring favours the latest losses.
    const lost = this.#lost.at(-1 - Math.floor(random() ** 2 * this.#lost.length));
    return lost && (nowMs - lost.sinceMs < EAGER_MS || random() < 0.2) ? lost : undefined;
  }
}
