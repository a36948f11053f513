import { parseCursor } from '../../../sidecar/services/topics/core/cursor.ts';
import { matchesAny } from '../../../sidecar/services/topics/core/patterns.ts';
import type { Gap, Message } from '../../../sidecar/services/topics/core/protocol.ts';
import type { Sink, Subscription } from '../../../sidecar/services/topics/core/subscription.ts';
import type { Host } from './host.ts';

export const idOf = ({ member, origin, sequence }: Message) => `${member}/${origin.slice(0, 4)}#${sequence}`;

/** A subscriber that reconnects, anywhere, with the id of the last event that it read; and the judge of all that it reads. */
export class Reader {
  readonly patterns: string[];
  host: Host | undefined;
  /** How many messages had been published, in all, when it was first told that it was subscribed. */
  subscribedAt: number | undefined;
  /** The origins that were out of its member's sight then, and may die unseen. */
  readonly unseen = new Set<string>();
  readonly announced = new Set<string>();
  /** `at` is how many messages had been published when it was told. */
  readonly gaps: (Gap & { at: number })[] = [];
  readonly read = new Set<Message>();
  lastValues: Message[] | undefined;
  readonly #published: readonly Message[];
  readonly #fail: (problem: string) => never;
  readonly #latest = new Map<string, number>();
  #cursor: string | undefined;
  #subscription: Subscription | undefined;

  constructor(patterns: string[], published: readonly Message[], fail: (problem: string) => never) {
    this.patterns = patterns;
    this.#published = published;
    this.#fail = (problem) => fail(`a reader of ${patterns.join()} at ${this.host?.sidecar.name} ${problem}`);
  }

  connect(host: Host): void {
    if (this.host?.sidecar.process.isRunning) this.host.relay.subscriptions.delete(this.#subscription!);
    this.host = host;
    host.activate();
    const cursor = this.#cursor === undefined ? undefined : parseCursor(this.#cursor);
    this.#subscription = host.relay.subscriptions.add(
      { patterns: this.patterns, wantsValues: true, cursor },
      this.#sink(host),
    );
  }

  /** Every message that it wanted, from `subscribedAt` on, has been read or lies in a gap that it was told of. */
  judge(isExcused: (message: Message) => boolean): void {
    if (this.subscribedAt === undefined) this.#fail('was never told that it was subscribed');
    this.#published.forEach((message, index) => {
      if (index < this.subscribedAt! || !matchesAny(this.patterns, message.name) || this.read.has(message))
        return;
      if (!this.#isInGap(message, index) && !isExcused(message))
        this.#fail(`misses ${idOf(message)} in silence`);
    });
  }

  /** A member that is held to be dead may go on publishing, so that gap has no end. One that names nobody is for the gone. */
  #isInGap({ member, name, origin }: Message, index: number): boolean {
    const hasGone = !this.host!.sidecar.world.sidecarOf(origin).process.isRunning;
    return this.gaps.some(
      (gap) =>
        (gap.member === null ? hasGone : gap.member === member) &&
        (gap.topics?.includes(name) ?? true) &&
        (gap.at > index || gap.reason === 'member_gone'),
    );
  }

  #sink(host: Host): Sink {
    const onGap = (gap: Gap) => void this.gaps.push({ ...gap, at: this.#published.length });
    return {
      onGap,
      onSnapshot: ({ topics, lastValues, gaps, cursor }) => {
        if (this.subscribedAt === undefined) {
          for (const { instance } of host.sidecar.world.running)
            if (!host.sidecar.table.getLive(instance)) this.unseen.add(instance);
          this.subscribedAt = this.#published.length;
          this.lastValues = lastValues;
        }
        this.#cursor = cursor ?? this.#cursor;
        this.announced.clear();
        for (const { record } of topics) this.announced.add(record.name);
        gaps.forEach(onGap);
      },
      onTopic: (before, after) => {
        const { name } = (after ?? before)!.record;
        if (this.announced.has(name) !== (before !== undefined)) this.#fail(`hears of ${name} out of turn`);
        this.announced[after ? 'add' : 'delete'](name);
      },
      onMessage: (message, cursor) => {
        const { origin, sequence, name } = message;
        if (!matchesAny(this.patterns, name)) this.#fail(`reads ${name}, which it does not want`);
        if (sequence <= (this.#latest.get(origin) ?? 0))
          this.#fail(`reads ${idOf(message)} again, or out of order`);
        const cached = this.lastValues?.find((value) => value.name === name && value.origin === origin);
        if (cached && sequence <= cached.sequence && !this.unseen.has(origin))
          this.#fail(`reads ${idOf(message)} after a later last value`);
        this.#latest.set(origin, sequence);
        this.read.add(message);
        this.#cursor = cursor;
      },
    };
  }
}
