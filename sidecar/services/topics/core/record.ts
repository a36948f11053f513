/** The rules for one topic: its properties, how two records of it merge, and which value is its last. */
import { Problem } from '../../../errors/problem.ts';
import { quote } from '../../../errors/quote.ts';
import { MAX_PROPERTIES_BYTES, type Message, type TopicRecord } from './protocol.ts';

export type Properties = Record<string, unknown>;

export interface Topic {
  readonly record: TopicRecord;
  readonly properties: Properties;
  readonly isCached: boolean;
  readonly isRetained: boolean;
  readonly isPersistent: boolean;
}

export function topicOf(record: TopicRecord): Topic {
  const properties = JSON.parse(record.properties) as Properties;
  const exists = !record.isDestroyed;
  return {
    record,
    properties,
    isCached: exists && properties.cached !== false,
    isRetained: exists && properties.retained === true,
    isPersistent: exists && properties.persistent === true,
  };
}

/** The JSON of `properties` after `update`, in which null deletes. Throws a Problem. */
export function applyUpdate(name: string, properties: Properties, update: Properties): string {
  const kept = Object.entries({ ...properties, ...update }).filter(([, value]) => value !== null);
  try {
    const text = JSON.stringify(Object.fromEntries(kept));
    if (new TextEncoder().encode(text).length <= MAX_PROPERTIES_BYTES) return text;
  } catch {
    // Nested too deeply to write, which is far past the limit too.
  }
  throw new Problem('too_large', `The properties of ${quote(name)} are over ${MAX_PROPERTIES_BYTES} bytes.`);
}

/** The update that leads from one set of properties to another. */
export function updateBetween(before: Properties, after: Properties): Properties {
  const removed = Object.keys(before).filter((key) => !Object.hasOwn(after, key));
  const changed = Object.entries(after).filter(
    ([key, value]) => !Object.hasOwn(before, key) || JSON.stringify(value) !== JSON.stringify(before[key]),
  );
  return Object.fromEntries([...removed.map((key): [string, unknown] => [key, null]), ...changed]);
}

/** Commutative and idempotent. It returns `known` itself if `other` adds nothing. */
export function mergeRecords(known: TopicRecord | undefined, other: TopicRecord): TopicRecord {
  if (!known) return other;
  const isNewer =
    other.versionUs === known.versionUs ? other.writer > known.writer : other.versionUs > known.versionUs;
  const [winner, loser] = isNewer ? [other, known] : [known, other];
  const floorUs = Math.max(winner.floorUs, loser.floorUs);
  const heldUntilMs = Math.max(winner.heldUntilMs, loser.versionUs > floorUs ? loser.heldUntilMs : 0);
  if (floorUs === winner.floorUs && heldUntilMs === winner.heldUntilMs) return winner;
  return { ...winner, floorUs, heldUntilMs };
}

/** The value with the greatest timestamp, as NetworkTables has it, of those that belong to the topic. */
export function lastValueOf(topic: Topic, ...values: (Message | undefined)[]): Message | undefined {
  if (!topic.isCached) return undefined;
  let last: Message | undefined;
  for (const value of values) {
    if (value?.type !== topic.record.type || value.stampUs <= topic.record.floorUs) continue;
    if (!last || isLater(value, last)) last = value;
  }
  return last;
}

type Ranked = Pick<Message, 'rankUs' | 'stampUs'>;

export function isLater(value: Ranked, than: Ranked): boolean {
  return (value.rankUs - than.rankUs || value.stampUs - than.stampUs) > 0;
}
