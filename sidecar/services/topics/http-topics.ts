import type { ServerResponse } from 'node:http';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import { causeOf } from '../deadline.ts';
import { parseCursor } from './core/cursor.ts';
import { byName } from './core/patterns.ts';
import type { Pattern } from './core/protocol.ts';
import type { Properties, Topic } from './core/record.ts';
import type { Sink, Snapshot, Subscription } from './core/subscription.ts';
import type { Wish } from './core/subscriptions.ts';
import { EventReader, EventWriter } from './event-reader.ts';
import type { Hub } from './hub.ts';
import { messageJson, topicView, type TopicView } from './views.ts';

export const MAX_NAMED = 3;

export interface Publication {
  name: string;
  body: Buffer;
  /** What the caller named, if anything, and else what a new topic gets. */
  type: string | undefined;
  defaultType: string;
  properties: Properties;
  holdMs: number;
}

/** What the HTTP routes do with topics. Each call rejects with a Problem. */
export class HttpTopics {
  readonly #hub: Hub;
  readonly #writer: EventWriter;

  constructor(hub: Hub) {
    this.#hub = hub;
    this.#writer = new EventWriter(hub);
  }

  async publish({ name, body, type: named, defaultType, properties, holdMs }: Publication): Promise<void> {
    const { relay, values, tallies } = this.#hub;
    const known = relay.catalogue.get(name);
    if (properties.persistent === true && !known?.isPersistent) await this.#hub.checkLedger();
    // Another member may have made the topic, or destroyed it, a moment ago.
    if (!known || (named ?? known.record.type) !== known.record.type) await this.#hub.catchUp();
    const topic = relay.catalogue.get(name);
    const type = named ?? topic?.record.type ?? defaultType;
    const value = values.fromBody(name, type, body);
    const isChanging = Object.entries(properties).some(([key, flag]) => topic?.properties[key] !== flag);
    if (isChanging && topic?.record.type === type) relay.origin.setProperties(topic, properties);
    relay.origin.publish({ name, type, properties }, value, holdMs);
    tallies.messages.add('published');
  }

  async list(
    patterns: Pattern[],
    cursor: string,
    limit: number,
  ): Promise<{ items: TopicView[]; next: string | null }> {
    const after = Buffer.from(cursor, 'base64url').toString();
    if (Buffer.from(after).toString('base64url') !== cursor)
      throw new Problem('invalid_request', `The cursor is ${quote(cursor)}; allowed: the next of a page.`);
    await this.#hub.catchUp();
    const rest = this.#hub.relay.catalogue.matching(patterns).filter(({ record }) => record.name > after);
    const items = rest
      .sort((a, b) => (a.record.name < b.record.name ? -1 : 1))
      .slice(0, limit)
      .map(topicView);
    return {
      items,
      next: rest.length > limit ? Buffer.from(items.at(-1)?.name ?? '').toString('base64url') : null,
    };
  }

  /** The topic and its last value, as JSON. */
  async read(name: string, signal: AbortSignal): Promise<string> {
    const { relay, values } = this.#hub;
    let snapshot: Snapshot | undefined;
    const subscription = await this.#subscribe(
      { patterns: [byName(name)], wantsValues: true },
      signal,
      (done) => ({
        onSnapshot: (given) => {
          snapshot = given;
          done();
        },
        onTopic: () => {},
        onMessage: () => {},
        onGap: () => {},
      }),
    );
    relay.subscriptions.delete(subscription);
    if (snapshot?.gaps.some(({ reason }) => reason === 'no_last_values'))
      throw new Problem('no_quorum', `The store did not give the last value of ${quote(name)}.`);
    const last = snapshot?.lastValues[0];
    const view = JSON.stringify(topicView(this.#find(name)));
    return `${view.slice(0, -1)},"last":${last ? messageJson(values, last, true) : 'null'}}`;
  }

  async setProperties(name: string, update: Properties): Promise<TopicView> {
    if (update.persistent === true) await this.#hub.checkLedger();
    await this.#hub.catchUp();
    const topic = this.#find(name);
    const { origin, catalogue } = this.#hub.relay;
    origin.setProperties(topic, update);
    return {
      ...topicView(topic),
      properties: JSON.parse(catalogue.recordOf(name)?.properties ?? '{}') as Properties,
    };
  }

  async destroy(name: string): Promise<void> {
    await this.#hub.catchUp();
    this.#hub.relay.origin.destroy(this.#find(name));
    // The news is ahead of this on each link. Without it, the caller's next publish could go to the old topic.
    await this.#hub.catchUp();
  }

  /** Once this resolves the connection is the stream's, and `response` must be left alone. */
  async stream(wish: Omit<Wish, 'cursor'>, response: ServerResponse, signal: AbortSignal): Promise<void> {
    const { socket, headers } = response.req;
    const id = headers['last-event-id'];
    const cursor = id ? parseCursor(String(id)) : undefined;
    if (id && !cursor)
      throw new Problem(
        'invalid_request',
        `Last-Event-ID is ${quote(id)}; allowed: the id of an event of /v1/topics.`,
      );
    const reader = new EventReader(this.#writer, socket);
    const subscription = await this.#subscribe({ ...wish, cursor }, signal, (done) => {
      reader.onSubscribed = done;
      return reader;
    });
    reader.takeOver(subscription);
  }

  #subscribe(wish: Wish, signal: AbortSignal, sinkOf: (done: () => void) => Sink): Promise<Subscription> {
    const { subscriptions } = this.#hub.relay;
    return new Promise((resolve, reject) => {
      if (signal.aborted) throw causeOf(undefined, signal);
      const giveUp = (): void => {
        const names = [...(subscription.awaited ?? [])].slice(0, MAX_NAMED).map(({ member }) => member.name);
        subscriptions.delete(subscription);
        const detail = `${causeOf(undefined, signal).message} It waited for ${names.join(', ') || 'the store'}.`;
        reject(new Problem('timeout', detail));
      };
      const done = (): void =>
        queueMicrotask(() => {
          signal.removeEventListener('abort', giveUp);
          resolve(subscription);
        });
      const subscription = subscriptions.add(wish, sinkOf(done));
      signal.addEventListener('abort', giveUp);
    });
  }

  #find(name: string): Topic {
    const topic = this.#hub.relay.catalogue.get(name);
    if (topic) return topic;
    throw new Problem('not_found', `There is no topic ${quote(name)}.`);
  }
}
