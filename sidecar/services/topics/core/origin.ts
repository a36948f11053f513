import { Problem } from '../../../errors/problem.ts';
import { quote } from '../../../errors/quote.ts';
import type { Member } from '../../../membership/core/member.ts';
import type { Catalogue } from './catalogue.ts';
import type { HybridClock } from './clock.ts';
import { Feed, type Source } from './feed.ts';
import { LastValues } from './last-values.ts';
import { Log } from './log.ts';
import { PatternIndex } from './patterns.ts';
import type { Frame, Limits, Message, Surroundings, TopicRecord, Wire } from './protocol.ts';
import { applyUpdate, topicOf, type Properties, type Topic } from './record.ts';

/** How long the topics of a member that leaves wait for their publishers to connect elsewhere. */
export const RECONNECT_MS = 30_000;

/** What a topic is made with, if it does not exist. */
export interface Declaration {
  name: string;
  type: string;
  properties: Properties;
}

export interface OriginOptions {
  self: Pick<Member, 'instance' | 'name'>;
  surroundings: Surroundings;
  clock: HybridClock;
  catalogue: Catalogue;
  limits: Limits;
}

/** The publishing side of a member. Its changes throw a Problem, and then have changed nothing. */
export class Origin implements Source {
  readonly instance: string;
  readonly log: Log;
  readonly clock: HybridClock;
  readonly catalogue: Catalogue;
  /** Last values that are not yet in the store. Until they are, new subscribers get them from here. */
  readonly unsaved = new LastValues();
  readonly feeds = new Set<Feed>();
  readonly interest = new PatternIndex<Feed>();
  isLeaving = false;
  readonly #options: OriginOptions;
  /** How many connected publishers each name has here. */
  readonly #publishers = new Map<string, number>();

  constructor(options: OriginOptions) {
    this.#options = options;
    this.instance = options.self.instance;
    this.log = new Log(options.limits);
    this.clock = options.clock;
    this.catalogue = options.catalogue;
  }

  accept(wire: Wire<Frame>): Feed {
    const feed = new Feed(this, wire);
    if (this.isLeaving) feed.tell({ kind: 'farewell', sequence: this.log.head });
    return feed;
  }

  /** A publisher connects. The topic keeps its type and properties if it exists. */
  claim(declaration: Declaration): Topic {
    const { name } = declaration;
    const topic = this.catalogue.get(name);
    const record = topic?.record ?? this.#create(declaration);
    const count = this.#publishers.get(name) ?? 0;
    this.#publishers.set(name, count + 1);
    if (count === 0 || !topic) this.#write(record);
    return this.catalogue.get(name) ?? topicOf(record);
  }

  release(name: string): void {
    const count = (this.#publishers.get(name) ?? 0) - 1;
    if (count > 0) return void this.#publishers.set(name, count);
    this.#publishers.delete(name);
    this.catalogue.setClaim(name, this.instance, false);
    const record = this.catalogue.recordOf(name);
    if (record && !this.isLeaving) this.#write(record);
  }

  /** A publisher that is not connected counts as present for `holdMs`. */
  publish(
    declaration: Declaration,
    value: Uint8Array,
    holdMs: number,
    time?: Pick<Message, 'timestampUs' | 'rankUs'>,
  ): Message {
    const { name, type } = declaration;
    const { surroundings, self, limits } = this.#options;
    this.#refuseIfLeaving();
    let topic = this.catalogue.get(name);
    if (topic && topic.record.type !== type) {
      const detail = `The topic ${quote(name)} has the type ${quote(topic.record.type)}, not ${quote(type)}.`;
      throw new Problem('wrong_type', detail);
    }
    const isFull = this.unsaved.bytes > limits.unsavedBytes && topic?.isCached !== false;
    if (isFull && value.length > (this.unsaved.get(name)?.value.length ?? -1))
      throw new Problem('overloaded', `Last values of ${limits.unsavedBytes} bytes wait for the store.`);
    const wallMs = holdMs > 0 ? surroundings.wallMs() : 0;
    if (!topic || topic.record.heldUntilMs < wallMs + holdMs) {
      // A tenth more, so that most publishes have no record to send.
      const heldUntilMs = Math.ceil(wallMs + 1.1 * holdMs);
      this.#write({ ...(topic?.record ?? this.#create(declaration)), heldUntilMs });
      topic = this.catalogue.get(name);
    }
    const stampUs = this.clock.next();
    const message: Message = {
      name,
      type,
      origin: self.instance,
      member: self.name,
      sequence: this.log.head + 1,
      stampUs,
      timestampUs: time?.timestampUs ?? stampUs,
      rankUs: Math.min(time?.rankUs ?? stampUs, stampUs),
      value,
    };
    this.log.append(message);
    if (topic?.isCached) {
      this.unsaved.offer(topic, message);
      surroundings.onDirty(name, topic.isPersistent);
    }
    const frame: Frame = { kind: 'message', message };
    for (const feed of this.interest.match(name)) feed.offer(frame);
    return message;
  }

  setProperties({ record, properties: known, isPersistent }: Topic, update: Properties): void {
    const properties = applyUpdate(record.name, known, update);
    if (properties === record.properties) return;
    if (update.persistent === true && !isPersistent) this.#checkPersistentRoom();
    // Values are not kept while it is uncached, so the one from before is no longer the last.
    const floorUs = known.cached === false ? this.clock.next() : record.floorUs;
    this.#write({ ...record, properties, floorUs, ...this.#nextVersion() });
  }

  destroy({ record }: Topic): void {
    const version = this.#nextVersion();
    const floorUs = version.versionUs;
    this.#write({ ...record, properties: '{}', isDestroyed: true, heldUntilMs: 0, floorUs, ...version });
  }

  /** An origin that has gone may have told only some members of its last changes. */
  repeatChangesOf(writer: string): void {
    for (const name of this.catalogue.names()) {
      const record = this.catalogue.recordOf(name);
      if (record?.writer === writer) this.#broadcast(record);
    }
  }

  /** Takes no more publishes, and tells each follower so once it has had them all. */
  leave(): void {
    if (this.isLeaving) return;
    const heldUntilMs = Math.ceil(this.#options.surroundings.wallMs() + RECONNECT_MS);
    for (const name of this.#publishers.keys()) {
      const record = this.catalogue.get(name)?.record;
      if (record) this.#write({ ...record, heldUntilMs });
    }
    this.isLeaving = true;
    for (const feed of this.feeds) feed.tell({ kind: 'farewell', sequence: this.log.head });
  }

  #create({ name, type, properties }: Declaration): TopicRecord {
    const { topics } = this.#options.limits;
    if (this.catalogue.size >= topics)
      throw new Problem('too_many_topics', `The ring has its limit of ${topics} topics. Destroy some.`);
    if (properties.persistent === true) this.#checkPersistentRoom();
    return {
      name,
      type,
      properties: applyUpdate(name, {}, properties),
      isDestroyed: false,
      floorUs: this.catalogue.floorOf(name),
      heldUntilMs: 0,
      ...this.#nextVersion(),
    };
  }

  #checkPersistentRoom(): void {
    const limit = this.#options.limits.persistentTopics;
    if (this.catalogue.persistentCount >= limit)
      throw new Problem('too_many_topics', `The ring has its limit of ${limit} persistent topics.`);
  }

  #nextVersion(): Pick<TopicRecord, 'versionUs' | 'writer'> {
    return { versionUs: this.clock.next(), writer: this.instance };
  }

  #refuseIfLeaving(): void {
    if (this.isLeaving) throw new Problem('overloaded', 'This member is leaving the ring.');
  }

  #write(record: TopicRecord): void {
    const { name } = record;
    this.#refuseIfLeaving();
    const wasPersistent = this.catalogue.get(name)?.isPersistent === true;
    this.catalogue.setClaim(name, this.instance, this.#publishers.has(name));
    this.catalogue.adopt(record);
    this.#broadcast(record);
    this.#options.surroundings.onDirty(
      name,
      wasPersistent || this.catalogue.get(name)?.isPersistent === true,
    );
  }

  #broadcast(record: TopicRecord): void {
    const frame: Frame = { kind: 'topic', record, isClaimed: this.#publishers.has(record.name) };
    for (const feed of this.feeds) feed.tell(frame);
  }
}
