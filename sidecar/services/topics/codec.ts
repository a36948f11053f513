/** Topics on the wire and in storage. Fields that a later version adds are ignored. */
import { Encoder } from '@msgpack/msgpack';
import * as z from 'zod';
import { parseJson } from '../../config/json.ts';
import { instanceSchema } from '../../ownership/wire-fields.ts';
import { decodeStored, encodeStored } from '../stored-format.ts';
import {
  MAX_GAP_NAMES,
  MAX_PATTERNS,
  type Frame,
  type Message,
  type Request,
  type TopicRecord,
} from './core/protocol.ts';

const FORMAT = 1;
const LENGTH_BYTES = 4;
/** Above a request of the most patterns, each as long as can be. */
export const MAX_PACKET_BYTES = 512 * 1024;

const count = z.int().nonnegative();
const patterns = z.array(z.string().regex(/^[=*]/)).max(MAX_PATTERNS);

const isJsonObject = (text: string): boolean => text.startsWith('{') && parseJson(text) !== undefined;

const record = z.object({
  name: z.string(),
  type: z.string(),
  properties: z.string().refine(isJsonObject),
  versionUs: count,
  writer: instanceSchema,
  isDestroyed: z.boolean(),
  floorUs: count,
  heldUntilMs: count,
});

const message = z.object({
  name: z.string(),
  type: z.string(),
  origin: instanceSchema,
  member: z.string(),
  sequence: count,
  stampUs: count,
  timestampUs: z.int(),
  rankUs: z.int(),
  value: z.instanceof(Uint8Array),
});

export const requestSchema: z.ZodType<Request> = z.discriminatedUnion('kind', [
  z.object({ kind: z.enum(['watch', 'unwatch']), patterns }),
  z.object({ kind: z.literal('start'), after: count }),
  z.object({ kind: z.literal('join'), id: count, patterns, after: count.optional() }),
]);

export const frameSchema: z.ZodType<Frame> = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('topic'), record, isClaimed: z.boolean() }),
  z.object({ kind: z.literal('described') }),
  z.object({ kind: z.literal('message'), id: count.optional(), message }),
  z.object({
    kind: z.literal('gap'),
    id: count.optional(),
    sequence: count,
    names: z.array(z.string()).max(MAX_GAP_NAMES).optional(),
  }),
  z.object({ kind: z.literal('joined'), id: count, sequence: count, clockUs: count }),
  z.object({ kind: z.literal('farewell'), sequence: count }),
]);

/** Makes packets: `length (4) | MessagePack`. */
export class PacketWriter {
  /** A new one for each packet would cost more than the encoding. */
  readonly #encoder = new Encoder({ ignoreUndefined: true });
  #last: { item: Request | Frame; packet: Buffer } | undefined;

  /** An item goes to each of its peers in a row, and is encoded once. */
  encode(item: Request | Frame): Buffer {
    if (this.#last?.item === item) return this.#last.packet;
    const body = this.#encoder.encodeSharedRef(item);
    const packet = Buffer.allocUnsafe(LENGTH_BYTES + body.length);
    packet.writeUInt32BE(body.length);
    packet.set(body, LENGTH_BYTES);
    this.#last = { item, packet };
    return packet;
  }
}

/** Cuts a stream into the bodies of its packets. */
export class PacketReader {
  #held: Buffer | undefined;

  /** Nothing if a packet is past the limit. */
  push(chunk: Buffer): Buffer[] | undefined {
    const bytes = this.#held ? Buffer.concat([this.#held, chunk]) : chunk;
    const bodies: Buffer[] = [];
    let at = 0;
    while (bytes.length - at >= LENGTH_BYTES) {
      const length = bytes.readUInt32BE(at);
      if (length > MAX_PACKET_BYTES) return undefined;
      const end = at + LENGTH_BYTES + length;
      if (end > bytes.length) break;
      bodies.push(bytes.subarray(end - length, end));
      at = end;
    }
    this.#held = at < bytes.length ? bytes.subarray(at) : undefined;
    return bodies;
  }
}

/** The ledger keeps both in one register. The store keeps them apart, so that listing topics reads no values. */
export interface Saved {
  record?: TopicRecord | undefined;
  last?: Message | undefined;
}

const savedSchema = z.object({
  record: record.optional(),
  last: message.extend({ value: z.string().transform((text) => Buffer.from(text, 'base64')) }).optional(),
});

export function encodeSaved({ record, last }: Saved): Uint8Array {
  return encodeStored(FORMAT, {
    record,
    last: last && { ...last, value: Buffer.from(last.value).toString('base64') },
  });
}

/** Throws a Problem. */
export function decodeSaved(place: 'store' | 'ledger', key: string, bytes: Uint8Array): Saved {
  return decodeStored(key, bytes, FORMAT, savedSchema, place);
}
