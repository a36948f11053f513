/** Fields that the messages of both modes share. A set of partitions travels as 16-bit numbers. */
import * as z from 'zod';
import { PartitionSet } from './core/partition-set.ts';

export const instanceSchema = z.string().regex(/^[0-9a-f]{16}$/);
export const addressSchema = z.string().max(300);

export function partitionsSchema(capacity: number): z.ZodType<PartitionSet> {
  return z
    .instanceof(Uint8Array)
    .refine((bytes) => bytes.length % 2 === 0 && bytes.length <= 2 * capacity, { abort: true })
    .transform(readNumbers)
    .refine((numbers) => numbers.every((partition) => partition < capacity))
    .transform((numbers) => new PartitionSet(capacity, numbers));
}

export function encodePartitions(partitions: PartitionSet): Buffer {
  const numbers = [...partitions];
  const bytes = Buffer.alloc(2 * numbers.length);
  numbers.forEach((partition, index) => bytes.writeUInt16BE(partition, 2 * index));
  return bytes;
}

function readNumbers(bytes: Uint8Array): number[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return Array.from({ length: bytes.length >> 1 }, (_, index) => view.getUint16(2 * index));
}
