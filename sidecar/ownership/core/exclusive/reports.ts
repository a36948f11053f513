import type { Peer } from '../../../membership/core/member.ts';
import { sample } from '../../../membership/core/random.ts';
import type { PartitionSet } from '../partition-set.ts';
import type { ExclusiveContext } from './context.ts';
import type { Message, Report } from './protocol.ts';
import { MAX_SEATS, seatOf, type Seat } from './view.ts';

/** A report that is awaited is asked for this often. */
export const ASK_INTERVAL_MS = 500;
/** One ask has no more reports relayed. */
export const MAX_RELAYED = 16;
const RELAYS = 3;
/** Those of seats, and those of members that have a later view than this one. */
export const MAX_REPORTS = 2 * MAX_SEATS;

interface Heard {
  report: Report;
  atMs: number;
}

/** What this member would report now. */
export type Stance = () => Pick<Report, 'releasing' | 'isStarved' | 'leasedFrom'>;

/** The latest report of each seat, and the asking for them. A settled ring exchanges none. */
export class Reports {
  /** The highest that anyone has reported, or said that it wrote. */
  highestEpoch = 0;
  readonly #context: ExclusiveContext;
  readonly #stance: Stance;
  readonly #heard = new Map<string, Heard>();
  /** For each instance that is awaited, the rounds of asking since there was any news of it. */
  #misses = new Map<string, number>();
  readonly #relayedAtMs = new Map<string, number>();
  #sequence = 0;
  #askAtMs: number | undefined;

  constructor(context: ExclusiveContext, stance: Stance) {
    this.#context = context;
    this.#stance = stance;
  }

  /** What that instance may hold besides its own share. Nothing is known until it reports this epoch. */
  releasingAt(instance: string): PartitionSet | undefined {
    const report = this.#heard.get(instance)?.report;
    return report?.epoch === this.#context.epoch ? report.releasing : undefined;
  }

  /** Counted in rounds, so that a pause of this process is not held against another. */
  silenceMs(instance: string): number {
    return (this.#misses.get(instance) ?? 0) * ASK_INTERVAL_MS;
  }

  hasSaidItStarves(instance: string, withinMs: number): boolean {
    const heard = this.#heard.get(instance);
    return heard !== undefined && heard.report.isStarved && this.#context.nowMs - heard.atMs < withinMs;
  }

  onAdopted(): void {
    const { view, epoch } = this.#context;
    this.#relayedAtMs.clear();
    for (const [instance, { report }] of this.#heard)
      if (report.epoch <= epoch && !seatOf(view, instance)) this.#heard.delete(instance);
  }

  receive(from: Peer, message: Message): void {
    for (const report of message.reports) this.#note(report);
    if (message.type === 'tell') this.highestEpoch = Math.max(this.highestEpoch, message.writtenEpoch ?? 0);
    if (message.type !== 'ask') return;
    const { askedAtMs, about } = message;
    const relayed = about.flatMap((instance) => this.#heard.get(instance)?.report ?? []);
    this.#send([from], { type: 'answer', askedAtMs, reports: [this.#own(), ...relayed] });
    this.#fetch(about);
  }

  tell(peers: readonly Peer[]): void {
    this.#send(peers, { type: 'tell', reports: [this.#own()] });
  }

  tellOfWrite(peers: readonly Peer[], writtenEpoch: number): void {
    this.#send(peers, { type: 'tell', reports: [this.#own()], writtenEpoch });
  }

  ask(peers: readonly Peer[], about: string[] = []): void {
    this.#send(peers, { type: 'ask', askedAtMs: this.#context.nowMs, about, reports: [this.#own()] });
  }

  /** Keeps asking `awaited`, and a few who do answer about them. A member that is starved keeps saying so. */
  pursue(awaited: readonly Seat[], isStarved: boolean): void {
    const context = this.#context;
    if (awaited.length === 0 && !isStarved) {
      this.#askAtMs = undefined;
      return this.#misses.clear();
    }
    // Reports usually come unasked, so the first round waits.
    this.#askAtMs ??= context.nowMs + (isStarved ? 0 : ASK_INTERVAL_MS);
    if (!context.hasCome(this.#askAtMs)) return;
    this.#askAtMs = context.nowMs + ASK_INTERVAL_MS;
    context.wakeBy(this.#askAtMs);
    const { random } = context.options;
    const misses = this.#misses;
    this.#misses = new Map(awaited.map(({ instance }) => [instance, (misses.get(instance) ?? 0) + 1]));
    const relays = sample(context.otherSeats, RELAYS, random, ({ instance }) => !misses.has(instance));
    this.ask(awaited);
    this.ask(
      relays,
      sample([...this.#misses.keys()], MAX_RELAYED, random, () => true),
    );
  }

  #note(report: Report): void {
    const { view, epoch, nowMs } = this.#context;
    const { instance } = report;
    this.highestEpoch = Math.max(this.highestEpoch, report.epoch);
    const known = this.#heard.get(instance)?.report;
    const isWanted = known
      ? report.sequence > known.sequence
      : seatOf(view, instance) !== undefined || (report.epoch > epoch && this.#heard.size < MAX_REPORTS);
    if (!isWanted) return;
    this.#heard.set(instance, { report, atMs: nowMs });
    this.#misses.delete(instance);
  }

  /** Gets fresh reports for a member that cannot, to have them when it asks again. */
  #fetch(instances: readonly string[]): void {
    const { nowMs, otherSeats } = this.#context;
    const isDue = ({ instance }: Seat): boolean =>
      instances.includes(instance) &&
      nowMs - (this.#relayedAtMs.get(instance) ?? -Infinity) >= ASK_INTERVAL_MS / 2;
    const due = otherSeats.filter(isDue);
    for (const { instance } of due) this.#relayedAtMs.set(instance, nowMs);
    this.ask(due);
  }

  #own(): Report {
    const { options, epoch } = this.#context;
    return { instance: options.instance, sequence: ++this.#sequence, epoch, ...this.#stance() };
  }

  #send(to: readonly Peer[], message: Message): void {
    if (to.length > 0) this.#context.emit({ type: 'send', to, message });
  }
}
