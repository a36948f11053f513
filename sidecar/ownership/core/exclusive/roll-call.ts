import type { ExclusiveContext } from './context.ts';
import type { Reports } from './reports.ts';

/** The least time that the seats get to answer. */
const MIN_LISTEN_MS = 250;
/** An answer counts for this many times as long, which is well within a suspicion period. */
const LISTENS_PER_CALL = 3;

/**
 * Finds out whom this member is in touch with just now, and in both directions. Gossip cannot say:
 * it holds a member to be live until long after a partition began.
 */
export class RollCall {
  readonly #context: ExclusiveContext;
  readonly #reports: Reports;
  readonly #listenMs: number;
  readonly #asked = new Set<string>();
  readonly #present = new Set<string>();
  #calledAtMs = -Infinity;
  #heardOutAtMs = Infinity;

  constructor(context: ExclusiveContext, reports: Reports) {
    this.#context = context;
    this.#reports = reports;
    this.#listenMs = Math.max(MIN_LISTEN_MS, context.options.gossip.probeTimeoutMs / 2);
  }

  /** How long an answer counts. */
  get validMs(): number {
    return LISTENS_PER_CALL * this.#listenMs;
  }

  /** Of the view with this member in it, whether or not it has a seat yet. */
  get hasMajority(): boolean {
    const { otherSeats } = this.#context;
    const present = otherSeats.filter(({ instance }) => this.#present.has(instance));
    return 2 * (present.length + 1) > otherSeats.length + 1;
  }

  /** Calls the roll, unless that was done just now. The answers may be used for the rest of this step. */
  call(): void {
    const context = this.#context;
    if (context.hasCome(this.#calledAtMs + this.validMs)) {
      this.#calledAtMs = context.nowMs;
      // Spread out, so that the members who notice one death do not all write at once.
      this.#heardOutAtMs = context.nowMs + this.#listenMs * (1 + context.options.random());
      this.#asked.clear();
      this.#present.clear();
      context.wakeBy(context.nowMs + this.validMs);
    }
    const unasked = context.otherSeats.filter(({ instance }) => !this.#asked.has(instance));
    for (const { instance } of unasked) this.#asked.add(instance);
    this.#reports.ask(unasked);
  }

  onAnswer(instance: string, askedAtMs: number): void {
    if (askedAtMs >= this.#calledAtMs && this.#asked.has(instance)) this.#present.add(instance);
  }

  /** Whether a call that began no earlier than `sinceMs` has had time for its answers. */
  isHeardOut(sinceMs: number): boolean {
    return this.#calledAtMs >= sinceMs && this.#context.hasCome(this.#heardOutAtMs);
  }

  isPresent(instance: string): boolean {
    return this.#present.has(instance);
  }
}
