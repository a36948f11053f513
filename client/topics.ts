import { codecs, encode, type Codec } from './codecs.ts';
import { durationText, type CallOptions, type Connection, type Duration } from './connection.ts';
import { RingsideError } from './error.ts';
import { encodeKey } from './keys.ts';
import { subscribe, type Subscription } from './subscription.ts';

export interface PublishOptions extends CallOptions {
  /** By default `raw` for bytes, and `json` for all else. An existing topic must have this type. */
  type?: string | undefined;
  /** How long the topic outlasts this publish: an hour. */
  ttl?: Duration | undefined;
  /** Whether a new subscriber gets the last value. */
  cached?: boolean | undefined;
  /** Whether the topic stays without a publisher. */
  retained?: boolean | undefined;
  /** Whether it also survives the loss of every pod. */
  persistent?: boolean | undefined;
}

/** One topic's name, or any number of names and prefixes. The prefix `''` is every topic. */
export type TopicSelector = string | { names?: readonly string[]; prefixes?: readonly string[] };

export interface Gap {
  reason: string;
  /** Null stands for any. */
  member: string | null;
  topics: string[] | null;
}

export interface SubscribeOptions extends CallOptions {
  /** Messages may have been missed. Without this, the client's `onError` hears of it. */
  onGap?: ((gap: Gap) => void) | undefined;
}

export interface TopicMessage<Value = unknown> {
  name: string;
  type: string;
  /** A `Uint8Array` if the type is raw. */
  value: Value;
  /** Where it was published. */
  member: string;
  /** Unix milliseconds. */
  timestamp: number;
  /** It is the topic's last value, from before the subscription. */
  cached: boolean;
}

type TopicEvent =
  | ({ event: 'message'; valueBase64?: string; cached?: true } & Omit<TopicMessage, 'cached'>)
  | ({ event: 'gap' } & Gap)
  | { event: 'snapshot' | 'announce' | 'properties' | 'unannounce' };

export async function publish(
  connection: Connection,
  name: string,
  value: unknown,
  { type, ttl, cached, retained, persistent, timeout, signal }: PublishOptions,
): Promise<void> {
  const isBytes = value instanceof Uint8Array;
  const codec = (isBytes ? codecs.bytes : type === 'string' ? codecs.text : codecs.json) as Codec<unknown>;
  await connection.call(`/v1/topics/${encodeKey(name)}`, {
    method: 'POST',
    query: { type: type ?? (isBytes ? 'raw' : 'json'), ttl: durationText(ttl), cached, retained, persistent },
    headers: { 'Content-Type': codec.contentType },
    body: encode(codec, name, value),
    timeout,
    signal,
  });
}

export function subscribeToTopics<Value>(
  connection: Connection,
  selector: TopicSelector,
  { onGap, timeout, signal }: SubscribeOptions,
): Promise<Subscription<TopicMessage<Value>>> {
  const { names, prefixes } = typeof selector === 'string' ? { names: [selector], prefixes: [] } : selector;
  const call = { query: { name: names, prefix: prefixes, list: false }, timeout, signal };
  return subscribe(connection, '/v1/topics', call, {
    itemOf(event: TopicEvent) {
      if (event.event === 'gap') {
        const { reason, member, topics } = event;
        if (onGap) onGap({ reason, member, topics });
        else
          connection.report(new RingsideError('gap', `A subscription may have missed messages: ${reason}.`));
      }
      if (event.event !== 'message') return undefined;
      const { name, type, member, timestamp, cached = false, valueBase64 } = event;
      const value = (valueBase64 === undefined ? event.value : Buffer.from(valueBase64, 'base64')) as Value;
      return { name, type, value, member, timestamp, cached };
    },
  });
}
