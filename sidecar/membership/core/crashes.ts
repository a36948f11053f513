import type { Context } from './context.ts';
import type { Member } from './member.ts';
import type { Observer } from './observer.ts';
import type { Prober } from './prober.ts';

interface Inquiry {
  /** Evidence older than a few probe timeouts is thrown away. */
  expiresAtMs: number;
  /** Other members whose dial showed the crash. */
  witnesses: Set<string>;
  /** When a reply can no longer veto. Absent until this member's own dial has shown the crash. */
  vetoUntilMs?: number;
  isVetoed: boolean;
}

/**
 * The crash path. A member whose address refuses connections, or has another instance, is dead with
 * no suspicion period, once a second member has seen the same and it has let a ping go unanswered.
 */
export class Crashes {
  readonly #context: Context;
  readonly #observer: Observer;
  readonly #prober: Prober;
  readonly #onCrashed: (member: Member) => void;
  readonly #inquiries = new Map<string, Inquiry>();

  constructor(context: Context, observer: Observer, prober: Prober, onCrashed: (member: Member) => void) {
    this.#context = context;
    this.#observer = observer;
    this.#prober = prober;
    this.#onCrashed = onCrashed;
  }

  /** This member's own dial showed the crash. */
  onSeen(target: Member): void {
    const context = this.#context;
    const { instance } = target;
    const inquiry = this.#inquiry(instance);
    if (context.settings.observers === 0 || inquiry.isVetoed || inquiry.vetoUntilMs !== undefined) return;

    // A firewall can refuse TCP for a member that is well. Two pings, in case one is lost.
    for (let pings = 0; pings < 2; pings++) this.#prober.ping({ target, onAck: () => this.veto(instance) });
    const roundTripMs = context.table.entry(instance)?.roundTripMs ?? this.#prober.roundTrips.smoothedMs ?? 0;
    const waitMs = Math.max(context.momentMs, 3 * roundTripMs);
    inquiry.vetoUntilMs = context.nowMs + waitMs;
    context.schedule({ type: 'vetoDeadline', instance }, waitMs);

    // Two random members too, for when the observers have crashed with it.
    const bystanders = context.samplePeers(2, (member) => member !== target).map((member) => member.instance);
    for (const other of new Set([
      ...this.#observer.observersOf(instance),
      ...inquiry.witnesses,
      ...bystanders,
    ])) {
      this.#testify(other, instance);
    }
  }

  onWitness(witness: string, instance: string): void {
    const { table } = this.#context;
    if (!table.getLive(instance) || instance === table.self.instance) return;
    const inquiry = this.#inquiry(instance);
    if (inquiry.isVetoed || inquiry.witnesses.has(witness)) return;
    inquiry.witnesses.add(witness);
    if (inquiry.vetoUntilMs === undefined) return this.#observer.dial(instance);
    this.#testify(witness, instance);
    this.decide(instance);
  }

  /** The instance has just replied. */
  veto(instance: string): void {
    const inquiry = this.#inquiries.get(instance);
    if (!inquiry || inquiry.isVetoed || this.#context.nowMs >= inquiry.expiresAtMs) return;
    inquiry.isVetoed = true;
    this.#context.count('crash_vetoed');
  }

  decide(instance: string): void {
    const { table, nowMs } = this.#context;
    const target = table.getLive(instance);
    const witnesses = this.#inquiries.get(instance)?.witnesses.size ?? 0;
    if (!target || !this.#isSilent(instance, nowMs)) return;
    const couldTestify = (other: string): boolean =>
      other !== table.self.instance && !this.#isSilent(other, nowMs);
    if (witnesses > 0 || !table.live.some(couldTestify)) this.#onCrashed(target);
  }

  /** Members that crashed together wait for each other's testimony, so each deadline reviews them all. */
  decideAll(): void {
    for (const instance of this.#inquiries.keys()) this.decide(instance);
  }

  forget(instance: string): void {
    this.#inquiries.delete(instance);
  }

  dropExpired(): void {
    for (const [instance, { expiresAtMs }] of this.#inquiries) {
      if (this.#context.nowMs >= expiresAtMs) this.forget(instance);
    }
  }

  /** Seen to have crashed by this member, and past its time to say otherwise. */
  #isSilent(instance: string, nowMs: number): boolean {
    const inquiry = this.#inquiries.get(instance);
    if (!inquiry || inquiry.isVetoed || nowMs >= inquiry.expiresAtMs) return false;
    return nowMs >= (inquiry.vetoUntilMs ?? Infinity);
  }

  #inquiry(instance: string): Inquiry {
    const { nowMs, settings } = this.#context;
    let inquiry = this.#inquiries.get(instance);
    if (!inquiry || nowMs >= inquiry.expiresAtMs) {
      inquiry = { expiresAtMs: nowMs + 4 * settings.probeTimeoutMs, witnesses: new Set(), isVetoed: false };
      this.#inquiries.set(instance, inquiry);
    }
    return inquiry;
  }

  #testify(to: string, target: string): void {
    const { table } = this.#context;
    const member = table.getLive(to);
    if (member && member !== table.self) this.#context.send(member, { type: 'witness', target });
  }
}
