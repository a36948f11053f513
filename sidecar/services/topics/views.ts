import type { Message } from './core/protocol.ts';
import type { Properties, Topic } from './core/record.ts';
import type { Values } from './values.ts';

export interface TopicView {
  name: string;
  type: string;
  properties: Properties;
}

export function topicView({ record: { name, type }, properties }: Topic): TopicView {
  return { name, type, properties };
}

/** Written by hand, since a 64-bit integer and a `json` value keep every digit. It has no line break. */
export function messageJson(values: Values, message: Message, isCached: boolean): string {
  const { name, type, member, timestampUs, value } = message;
  const fields = JSON.stringify({
    name,
    type,
    member,
    timestamp: timestampUs / 1000,
    cached: isCached || undefined,
  });
  return `${fields.slice(0, -1)},${values.toField(type, value)}}`;
}
