/**
 * A call of the ledger is one stream on `Topic.ledger`. Its head is the request, and its data a put's
 * value. Back come replies, each behind four bytes of length: one, or for a watch any number.
 */
import * as z from 'zod';
import { pack } from '../../transport/wire.ts';
import { MAX_PAGE_ITEMS } from '../ledger.ts';

/** A quiet watch gets an `alive` this often, so a member can tell it from a dead link. */
export const WATCH_HEARTBEAT_MS = 2000;
/** Above the largest page, with its keys. */
export const MAX_REPLY_BYTES = 4 * 1024 * 1024;
export const LENGTH_BYTES = 4;

const key = z.string();
const version = z.int().positive();
const register = z.object({
  key,
  value: z.instanceof(Uint8Array).transform((bytes): Uint8Array => new Uint8Array(bytes)),
  version,
  writeId: z.string(),
});

export const requestSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('get'), key }),
  z.object({
    type: z.literal('put'),
    key,
    writeId: z.string(),
    expected: z.union([version, z.literal('absent')]),
    isDeletion: z.boolean().default(false),
  }),
  z.object({ type: z.literal('delete'), key, expected: version }),
  z.object({
    type: z.literal('list'),
    key,
    after: key.optional(),
    limit: z.int().min(1).max(MAX_PAGE_ITEMS),
  }),
  z.object({ type: z.literal('watch'), key, since: z.int().nonnegative() }),
]);

export const replySchema = z.discriminatedUnion('type', [
  /** The call had no effect. */
  z.object({ type: z.literal('refused'), code: z.string(), detail: z.string() }),
  z.object({ type: z.literal('read'), register: register.optional() }),
  z.object({
    type: z.literal('written'),
    result: z.discriminatedUnion('outcome', [
      z.object({ outcome: z.literal('done'), version }),
      z.object({ outcome: z.literal('conflict') }),
      z.object({ outcome: z.literal('unknown'), cause: z.string() }),
    ]),
  }),
  z.object({ type: z.literal('page'), items: z.array(register), next: key.optional(), revision: z.int() }),
  z.object({ type: z.literal('alive') }),
  z.object({ type: z.literal('put'), register }),
  z.object({ type: z.literal('delete'), key, version }),
  z.object({ type: z.literal('resync') }),
]);

/** The `key` of a list or a watch is its prefix. */
export type Request = z.output<typeof requestSchema>;
export type Reply = z.output<typeof replySchema>;

export function frameOf(reply: Reply): Buffer {
  const frame = Buffer.concat([Buffer.alloc(LENGTH_BYTES), pack(reply)]);
  frame.writeUInt32BE(frame.length - LENGTH_BYTES);
  return frame;
}
