/** The frames of NetworkTables 4: https://github.com/wpilibsuite/allwpilib/blob/main/ntcore/doc/networktables4.adoc */
import * as z from 'zod';
import { parseJson } from '../../../config/json.ts';
import { endOfValue } from '../../../transport/nesting.ts';
import { TYPE_NAME } from '../names.ts';
import { codeOf, type Values } from '../values.ts';

/** In place of a publisher's or a topic's id. */
export const CLOCK_ID = -1;
const ARRAY_OF_FOUR = Uint8Array.of(0x94);
const INT = codeOf('int');

const map = z.record(z.string(), z.unknown());
const options = z.object({
  periodic: z.number().default(0.1),
  all: z.boolean().default(false),
  topicsonly: z.boolean().default(false),
  prefix: z.boolean().default(false),
});

const method = <Name extends string, Shape extends z.ZodRawShape>(name: Name, shape: Shape) =>
  z.object({ method: z.literal(name), params: z.object(shape) });

const controlSchema = z.discriminatedUnion('method', [
  method('publish', {
    name: z.string(),
    pubuid: z.int(),
    type: z.string().regex(TYPE_NAME),
    properties: map.default({}),
  }),
  method('unpublish', { pubuid: z.int() }),
  method('setproperties', { name: z.string(), update: map }),
  method('subscribe', { topics: z.array(z.string()), subuid: z.int(), options: options.prefault({}) }),
  method('unsubscribe', { subuid: z.int() }),
]);

export type Control = z.output<typeof controlSchema>;
export type Options = z.output<typeof options>;

export interface Update {
  method: 'value';
  id: number;
  timestampUs: number;
  code: number;
  value: unknown;
  /** The value as it came. */
  bytes: Uint8Array;
}

/** Undefined stands for a message that is to be ignored. */
export type Incoming = Control | Update | undefined;

export function decodeText(text: string): Incoming[] {
  const messages = parseJson(text);
  return Array.isArray(messages)
    ? messages.map((message) => controlSchema.safeParse(message).data)
    : [undefined];
}

/** Nothing can be read after bytes that are not MessagePack, so they count as one last message. */
export function decodeBinary(values: Values, frame: Uint8Array): Incoming[] {
  const messages: Incoming[] = [];
  for (let at = 0; at < frame.length;) {
    const end = endOfValue(frame, at);
    if (end === undefined) return [...messages, undefined];
    messages.push(decodeUpdate(values, frame.subarray(at, end)));
    at = end;
  }
  return messages;
}

function decodeUpdate(values: Values, bytes: Uint8Array): Update | undefined {
  const [format = 0] = bytes;
  // Four elements may also be announced in 16 or 32 bits.
  let at = format === 0xdc ? 3 : format === 0xdd ? 5 : 1;
  const message = format === ARRAY_OF_FOUR[0] || at > 1 ? values.decode(bytes) : undefined;
  if (!Array.isArray(message) || message.length !== 4) return undefined;
  const [id, timestampUs, code] = message.slice(0, 3).map(integerOf);
  if (id === undefined || timestampUs === undefined || code === undefined) return undefined;
  for (let skipped = 0; skipped < 3; skipped++) at = endOfValue(bytes, at) ?? at;
  return { method: 'value', id, timestampUs, code, value: message[3], bytes: bytes.subarray(at) };
}

/** Clients in JavaScript send timestamps as doubles, and some with a fraction. */
function integerOf(value: unknown): number | undefined {
  const number = typeof value === 'number' || typeof value === 'bigint' ? Math.floor(Number(value)) : NaN;
  return Number.isSafeInteger(number) ? number : undefined;
}

export function encodeUpdate(
  values: Values,
  id: number,
  timestampUs: number,
  code: number,
  value: Uint8Array,
): Buffer {
  const numbers = [id, timestampUs, code].flatMap((number) => values.encode(INT, number) ?? []);
  return Buffer.concat([ARRAY_OF_FOUR, ...numbers, value]);
}
