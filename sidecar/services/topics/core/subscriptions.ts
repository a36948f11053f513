import { Problem } from '../../../errors/problem.ts';
import type { Catalogue } from './catalogue.ts';
import { keyOf, type Cursor } from './cursor.ts';
import type { Follower } from './follower.ts';
import { LastValues } from './last-values.ts';
import { PatternIndex, matchesAny } from './patterns.ts';
import { cursorAt, gapsSince, goneGap, type Standpoint } from './positions.ts';
import {
  MAX_PATTERNS,
  type Frame,
  type Gap,
  type Limits,
  type Message,
  type Pattern,
  type Surroundings,
} from './protocol.ts';
import type { Topic } from './record.ts';
import type { Sink, Subscription } from './subscription.ts';

export interface SubscriptionsOptions {
  instance: string;
  surroundings: Surroundings;
  catalogue: Catalogue;
  limits: Limits;
  /** By key. */
  followers: ReadonlyMap<string, Follower>;
  tombstoneMs: number;
}

export interface Wish {
  patterns: Pattern[];
  wantsValues: boolean;
  cursor?: Cursor | undefined;
}

/** The subscribing side of a member. Origins hear of each pattern once, however many subscribers share it. */
export class Subscriptions {
  readonly wanted = new PatternIndex<Subscription>();
  readonly #announced = new PatternIndex<Subscription>();
  readonly #options: SubscriptionsOptions;
  readonly #all = new Map<number, Subscription>();
  #lastId = 0;
  #patternCount = 0;

  constructor(options: SubscriptionsOptions) {
    this.#options = options;
  }

  get size(): number {
    return this.#all.size;
  }

  /** Throws a Problem. One without patterns only waits for every origin, and no limit refuses it. */
  add({ patterns: given, wantsValues, cursor }: Wish, sink: Sink): Subscription {
    const patterns = [...new Set(given)];
    if (patterns.length > 0) this.#checkRoom(patterns.length);
    const followed = [...this.#options.followers.values()].filter((follower) => follower.isFollowed);
    const subscription: Subscription = {
      id: ++this.#lastId,
      patterns,
      wantsValues,
      sink,
      awaited: new Set(followed),
      gathering: cursor ? undefined : { values: new LastValues(), gaps: [], isPartial: false },
      own: undefined,
      ahead: undefined,
    };
    if (cursor) this.#resume(subscription, cursor, followed);
    this.#all.set(subscription.id, subscription);
    this.#patternCount += patterns.length;
    this.#index(subscription, 'add');
    if (followed.length === 0) this.#onAnswered(subscription);
    for (const follower of followed) this.#join(subscription, follower);
    return subscription;
  }

  delete(subscription: Subscription): void {
    if (!this.#all.delete(subscription.id)) return;
    this.#patternCount -= subscription.patterns.length;
    this.#index(subscription, 'delete');
  }

  /** Where it stands now, once it has had its snapshot. */
  cursorOf(subscription: Subscription): string {
    return cursorAt(this.#standpoint, subscription);
  }

  onTopic(before: Topic | undefined, after: Topic | undefined): void {
    const name = (after ?? before)?.record.name ?? '';
    for (const index of [this.wanted, this.#announced])
      for (const { sink, gathering } of index.match(name)) if (!gathering) sink.onTopic(before, after);
  }

  onOpened(follower: Follower): void {
    for (const subscription of this.#all.values())
      if (subscription.awaited?.has(follower)) this.#join(subscription, follower);
  }

  onEnded(follower: Follower): void {
    const { key, finalSequence } = follower;
    for (const subscription of this.#all.values()) {
      const isAwaited = subscription.awaited?.has(follower);
      const reached = isAwaited ? subscription.own?.positions.get(key) : undefined;
      if (finalSequence === undefined || (reached ?? Infinity) < finalSequence)
        this.#tellGap(subscription, goneGap(follower));
      if (isAwaited) this.#onAnswered(subscription, follower);
    }
  }

  onFrame(follower: Follower, frame: Frame & { kind: 'message' | 'gap' | 'joined' }): void {
    if (frame.id === undefined) {
      if (frame.kind === 'message') this.#deliver(follower, frame.message);
      if (frame.kind === 'gap') this.#spreadGap(follower, frame.names);
      return;
    }
    const subscription = this.#all.get(frame.id);
    if (!subscription?.awaited?.has(follower)) return;
    if (frame.kind === 'joined') {
      subscription.own?.positions.delete(follower.key);
      return this.#onAnswered(subscription, follower);
    }
    if (frame.kind === 'message' && subscription.gathering) return this.#gather(subscription, frame.message);
    subscription.own?.positions.set(
      follower.key,
      frame.kind === 'gap' ? frame.sequence : frame.message.sequence,
    );
    if (frame.kind === 'gap') this.#tellGap(subscription, overrun(follower, frame.names));
    else subscription.sink.onMessage(frame.message, this.cursorOf(subscription));
  }

  get #standpoint(): Standpoint {
    const { followers, surroundings } = this.#options;
    return { followers, nowMs: surroundings.nowMs(), wallMs: surroundings.wallMs() };
  }

  #checkRoom(patterns: number): void {
    const { limits } = this.#options;
    const refuse = (detail: string): never => {
      throw new Problem('too_many_subscriptions', detail);
    };
    if (patterns > MAX_PATTERNS)
      refuse(`The subscription has ${patterns} names and prefixes, and the limit is ${MAX_PATTERNS}.`);
    if (this.size >= limits.subscriptions)
      refuse(`This member has its limit of ${limits.subscriptions} subscriptions.`);
    if (this.#patternCount + patterns > limits.patterns)
      refuse(`This member's subscriptions have their limit of ${limits.patterns} names and prefixes.`);
  }

  #index(subscription: Subscription, change: 'add' | 'delete'): void {
    const index = subscription.wantsValues ? this.wanted : this.#announced;
    const patterns = subscription.patterns.filter((pattern) => index[change](pattern, subscription));
    if (patterns.length === 0 || !subscription.wantsValues) return;
    const request = { kind: change === 'add' ? 'watch' : 'unwatch', patterns } as const;
    for (const follower of this.#options.followers.values()) follower.send(request);
  }

  #join({ id, patterns, wantsValues, own }: Subscription, follower: Follower): void {
    follower.send({
      kind: 'join',
      id,
      patterns: wantsValues ? patterns : [],
      after: own?.positions.get(follower.key),
    });
  }

  /** Its snapshot need not wait: each origin replays all that it is missing, however late it is asked. */
  #resume(subscription: Subscription, cursor: Cursor, followed: Follower[]): void {
    const { catalogue, followers, instance, tombstoneMs } = this.#options;
    const standpoint = this.#standpoint;
    const positions = new Map<string, number>();
    for (const [key, { sequence }] of cursor.positions)
      if (sequence > (followers.get(key)?.position ?? 0)) positions.set(key, sequence);
    for (const { key } of followed) positions.set(key, cursor.positions.get(key)?.sequence ?? 0);
    subscription.own = { positions, sinceMs: standpoint.nowMs };
    const gaps = subscription.wantsValues ? gapsSince(cursor, standpoint, keyOf(instance), tombstoneMs) : [];
    const topics = catalogue.matching(subscription.patterns);
    subscription.sink.onSnapshot({ topics, lastValues: [], gaps, cursor: undefined });
  }

  #deliver(follower: Follower, message: Message): void {
    let cursor: string | undefined;
    for (const subscription of this.wanted.match(message.name)) {
      if (subscription.gathering) this.#gather(subscription, message);
      else if (!subscription.own && !subscription.ahead)
        subscription.sink.onMessage(message, (cursor ??= cursorAt(this.#standpoint)));
      else if (this.#isNews(subscription, follower, message))
        subscription.sink.onMessage(message, this.cursorOf(subscription));
    }
  }

  #isNews({ awaited, own, ahead }: Subscription, follower: Follower, message: Message): boolean {
    if (awaited?.has(follower) || message.sequence <= (own?.positions.get(follower.key) ?? 0)) return false;
    own?.positions.delete(follower.key);
    const given = ahead?.get(message.name);
    return given?.origin !== message.origin || given.sequence < message.sequence;
  }

  #spreadGap(follower: Follower, names: string[] | undefined): void {
    for (const subscription of this.#all.values()) {
      const topics = names?.filter((name) => matchesAny(subscription.patterns, name));
      if (topics?.length !== 0 && !subscription.awaited?.has(follower))
        this.#tellGap(subscription, overrun(follower, topics));
    }
  }

  #tellGap({ gathering, sink, wantsValues }: Subscription, gap: Gap): void {
    if (gathering && wantsValues) gathering.gaps.push(gap);
    else if (wantsValues) sink.onGap(gap);
  }

  #gather({ gathering }: Subscription, message: Message): void {
    const topic = this.#options.catalogue.get(message.name);
    if (!gathering || !topic) return;
    if (gathering.values.bytes > this.#options.limits.lastValueBytes) gathering.isPartial = true;
    else gathering.values.offer(topic, message);
  }

  /** The store is read after every origin has answered, so a value that one no longer held is there by then. */
  #onAnswered(subscription: Subscription, follower?: Follower): void {
    const { awaited, gathering, patterns, wantsValues } = subscription;
    if (follower) awaited?.delete(follower);
    if (awaited?.size !== 0) return;
    subscription.awaited = undefined;
    if (subscription.own?.positions.size === 0) subscription.own = undefined;
    if (!gathering) return;
    const { catalogue, surroundings, limits } = this.#options;
    const cached = wantsValues ? catalogue.matching(patterns).filter((topic) => topic.isCached) : [];
    if (cached.length === 0) return this.#begin(subscription);
    const names = cached.map(({ record }) => record.name);
    surroundings.readLastValues(names, limits.lastValueBytes, (values) => {
      if (!values) gathering.isPartial = true;
      for (const value of values ?? []) this.#gather(subscription, value);
      this.#begin(subscription);
    });
  }

  #begin(subscription: Subscription): void {
    const { catalogue, followers } = this.#options;
    const { gathering, patterns, sink } = subscription;
    if (!gathering || !this.#all.has(subscription.id)) return;
    subscription.gathering = undefined;
    const lastValues = new LastValues();
    for (const value of gathering.values.all()) {
      const topic = catalogue.get(value.name);
      const follower = followers.get(keyOf(value.origin));
      const isAhead = value.sequence > (follower?.position ?? 0);
      // The store has overtaken the session, which will bring this value in its turn.
      if (!topic || (isAhead && follower?.isFollowed)) continue;
      if (isAhead) (subscription.ahead ??= new Map<string, Message>()).set(value.name, value);
      lastValues.offer(topic, value);
    }
    if (gathering.isPartial) gathering.gaps.push({ reason: 'no_last_values', member: null, topics: null });
    sink.onSnapshot({
      topics: catalogue.matching(patterns),
      lastValues: lastValues.all().sort((a, b) => a.stampUs - b.stampUs),
      gaps: gathering.gaps,
      cursor: cursorAt(this.#standpoint),
    });
  }
}

function overrun(follower: Follower, names: string[] | undefined): Gap {
  return { reason: 'overrun', member: follower.member.name, topics: names ?? null };
}
