/**
 * etcd's JSON gateway, where 64-bit numbers are strings, bytes are base64 and zero values are left
 * out. A stored value is one byte of format, one of the write id's length, the id, and the value.
 */
import * as z from 'zod';
import { unavailable } from '../backend.ts';
import type { Put, Register } from '../ledger.ts';

const FORMAT = 1;

const revision = z
  .string()
  .regex(/^\d{1,16}$/)
  .transform(Number);
const header = z.object({ revision });
const pairSchema = z.object({ key: z.string(), value: z.string().optional(), mod_revision: revision });

export const rangeSchema = z.object({
  header,
  kvs: z.array(pairSchema).default([]),
  more: z.boolean().optional(),
});
export const transactionSchema = z.object({ header, succeeded: z.boolean().optional() });
export const watchSchema = z.object({
  result: z.object({
    created: z.boolean().optional(),
    canceled: z.boolean().optional(),
    cancel_reason: z.string().optional(),
    events: z.array(z.object({ type: z.string().optional(), kv: pairSchema })).default([]),
  }),
});

export type Pair = z.output<typeof pairSchema>;

export function storedValue({ writeId, value }: Put): string {
  return Buffer.concat([Buffer.of(FORMAT, writeId.length), Buffer.from(writeId), value]).toString('base64');
}

export function keyOf(root: string, pair: Pair): string {
  return Buffer.from(pair.key, 'base64').toString().slice(root.length);
}

export function registerOf(root: string, pair: Pair): Register {
  const bytes = Buffer.from(pair.value ?? '', 'base64');
  const [format, idBytes = 0] = bytes;
  if (format !== FORMAT)
    throw unavailable(
      `a value under ${root} in etcd has format ${format}, and this release reads format ${FORMAT}: upgrade Ringside`,
    );
  return {
    key: keyOf(root, pair),
    value: new Uint8Array(bytes.subarray(2 + idBytes)),
    version: pair.mod_revision,
    writeId: bytes.toString('latin1', 2, 2 + idBytes),
  };
}
