/** The directory on the wire: MessagePack maps. Fields that a later version adds are ignored. */
import * as z from 'zod';
import { instanceSchema } from '../../ownership/wire-fields.ts';
import { MAX_BATCH_KEYS, type Message } from './core/protocol.ts';

const id = z.int().positive();
const checksum = z.uint32();
const keys = z.array(z.string()).max(MAX_BATCH_KEYS);
const instances = z.array(instanceSchema);

export const messageSchema: z.ZodType<Message> = z.discriminatedUnion('type', [
  z.object({ type: z.literal('greet'), id, checksum }),
  z.object({ type: z.literal('greeted'), id, isAccepted: z.boolean() }),
  z.object({ type: z.literal('subscribe'), id, checksum, partitions: z.instanceof(Uint8Array) }),
  z.object({ type: z.literal('declined'), id }),
  z.object({ type: z.literal('batch'), id, sequence: id, added: keys, removed: keys, isWhole: z.boolean() }),
  z.object({ type: z.literal('indexed'), id, sequence: id }),
  z.object({ type: z.literal('unsubscribe'), id }),
  z.object({ type: z.literal('lookup'), id, key: z.string() }),
  z.object({ type: z.literal('found'), id, hosts: instances }),
  z.object({ type: z.literal('unready'), id, awaited: instances }),
  z.object({ type: z.literal('overflowed'), id }),
]);
