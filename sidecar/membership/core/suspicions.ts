import type { GossipSettings } from '../../config/gossip.ts';
import type { Context } from './context.ts';

/** Accusers after the first that bring a suspicion down to its shortest. */
const CONFIRMATIONS = 2;

/** How long a suspect has to refute. Each confirmation takes less off than the last (Lifeguard §IV-B). */
export function suspicionTimeoutMs(settings: GossipSettings, members: number, confirmations: number): number {
  const scale = Math.max(1, (1 + Math.log10(members)) / 2);
  const minMs = settings.suspicionMultiplier * settings.probeIntervalMs * scale;
  // Without enough members to confirm, waiting for them is pointless.
  if (members - 2 < CONFIRMATIONS) return minMs;
  const unconfirmed = Math.max(0, 1 - Math.log(confirmations + 1) / Math.log(CONFIRMATIONS + 1));
  return minMs + unconfirmed * minMs * (settings.suspicionMaxMultiplier - 1);
}

interface Suspicion {
  sinceMs: number;
  dueMs: number;
  accusers: string[];
}

/** The clock that runs against each suspect. */
export class Suspicions {
  readonly #context: Context;
  readonly #open = new Map<string, Suspicion>();

  constructor(context: Context) {
    this.#context = context;
  }

  open(instance: string, accuser: string | undefined): void {
    const suspicion = { sinceMs: this.#context.nowMs, dueMs: Infinity, accusers: accuser ? [accuser] : [] };
    this.#open.set(instance, suspicion);
    this.#shorten(instance, suspicion, 0);
  }

  /** Returns whether this accuser made a difference, and so is worth passing on. */
  confirm(instance: string, accuser: string): boolean {
    const suspicion = this.#open.get(instance);
    if (!suspicion || suspicion.accusers.includes(accuser)) return false;
    if (suspicion.accusers.length > CONFIRMATIONS) return false;
    this.#shorten(instance, suspicion, suspicion.accusers.push(accuser) - 1);
    return true;
  }

  /** For a suspect that others have already seen die. */
  confirmFully(instance: string): void {
    const suspicion = this.#open.get(instance);
    if (suspicion) this.#shorten(instance, suspicion, CONFIRMATIONS);
  }

  close(instance: string): void {
    this.#open.delete(instance);
  }

  /** The suspects whose time is up within `withinMs`, on the word of one accuser at most. */
  endingUnconfirmed(withinMs: number): string[] {
    const byMs = this.#context.nowMs + withinMs;
    return [...this.#open].flatMap(([instance, { dueMs, accusers }]) =>
      dueMs <= byMs && accusers.length <= 1 ? instance : [],
    );
  }

  /** The first accuser of a suspect whose time is up; `null` if unknown; nothing if it is not up. */
  expiredBy(instance: string): string | null | undefined {
    const suspicion = this.#open.get(instance);
    if (!suspicion || this.#context.nowMs < suspicion.dueMs) return undefined;
    return suspicion.accusers[0] ?? null;
  }

  #shorten(instance: string, suspicion: Suspicion, confirmations: number): void {
    const { settings, table, nowMs } = this.#context;
    const timeoutMs = suspicionTimeoutMs(settings, table.live.length, confirmations);
    const delayMs = Math.max(0, suspicion.sinceMs + timeoutMs - nowMs);
    if (nowMs + delayMs >= suspicion.dueMs) return;
    suspicion.dueMs = nowMs + delayMs;
    this.#context.schedule({ type: 'suspicionDeadline', instance }, delayMs);
  }
}
