/**
 * The stored format: `store.mdb` in the data folder, one LMDB database.
 * - Under an entry's id: the CRC-32 of the packed entry, and then what follows its id.
 * - Under `HEAD_KEY`, which is above every id: the format, whose store this is, and the memo, as MessagePack,
 *   and then a checksum.
 */
import { crc32 } from 'node:zlib';
import { encode } from '@msgpack/msgpack';
import * as z from 'zod';
import { soundBody, withChecksum } from '../../disk/checksum.ts';
import { formatOf } from '../../disk/format-number.ts';
import { quote } from '../../errors/quote.ts';
import { NewerFormatError, UserError } from '../../errors/user-error.ts';
import { unpack } from '../../transport/wire.ts';
import type { Memo } from '../core/engine.ts';
import type { Packed } from '../core/entry.ts';
import type { Id } from '../core/id.ts';

export const FORMAT = 1;
export const HEAD_KEY: Id = '\xff\xff\xffhead';

const REMEDY = 'change --data-dir, or remove the file to fetch copies from other members';

export const keyOf = (id: Id): Buffer => Buffer.from(id, 'latin1');

export interface Identity {
  cluster: string;
  partitions: number;
}

const headSchema = z.object({
  cluster: z.string(),
  partitions: z.int(),
  memo: z
    .object({
      sinceMs: z.number(),
      lostAtMs: z.number(),
      standings: z.instanceof(Uint8Array),
      aliveAtMs: z.number(),
      isHandedOver: z.boolean(),
    })
    .nullable(),
});

export function encodeHead({ cluster, partitions }: Identity, memo: Memo | undefined): Buffer {
  return withChecksum(keyOf(HEAD_KEY), encode({ format: FORMAT, cluster, partitions, memo: memo ?? null }));
}

/** Throws a UserError unless the file is this store's. */
export function decodeHead(
  stored: Uint8Array,
  { cluster, partitions }: Identity,
  path: string,
): Memo | undefined {
  const format = formatOf(stored);
  if (format !== undefined && format > FORMAT)
    throw new NewerFormatError(
      `${path} has format ${format}, and this release reads up to ${FORMAT}; upgrade Ringside`,
    );
  const body = soundBody(keyOf(HEAD_KEY), stored);
  const head = body && unpack(headSchema, body);
  if (!head || format === undefined) throw damaged(path, "its head is garbled, or is not Ringside's");
  if (head.cluster !== cluster)
    throw new UserError(
      `${path} belongs to the cluster ${quote(head.cluster)}, and this member to ${quote(cluster)}; ${REMEDY}`,
    );
  if (head.partitions !== partitions)
    throw new UserError(
      `${path} has ${head.partitions} partitions, and placement.partitions is ${partitions}; ${REMEDY}`,
    );
  return head.memo ?? undefined;
}

export function damaged(path: string, how: string): UserError {
  return new UserError(
    `${path} is damaged: ${how}. Move it away and start again, and this member fetches its copies from the others; if they have none, restore it from a backup`,
  );
}

export function encodeEntry(id: Id, packed: Packed): Buffer {
  const whole = Buffer.from(packed, 'latin1');
  const stored = Buffer.allocUnsafe(4 + packed.length - id.length);
  stored.writeUInt32BE(crc32(whole));
  whole.copy(stored, 4, id.length);
  return stored;
}

export function decodeEntry(key: Buffer, stored: Buffer): { packed: Packed; isSound: boolean } {
  const whole = Buffer.concat([key, stored.subarray(4, stored.length)]);
  return {
    packed: whole.toString('latin1'),
    isSound: stored.length > 4 && crc32(whole) === stored.readUInt32BE(),
  };
}
