/**
 * What is stored under a blob's id: `checksum (32) | a line of JSON | payload`. The checksum is the SHA-256 of
 * the id and all that follows it. The payload is the content, or the SHA-256 of each chunk of `upload`.
 */
import { createHash } from 'node:crypto';
import * as z from 'zod';
import type { Bytes } from '../../store/core/bytes.ts';
import { decodeStored, encodeStored } from '../stored-format.ts';
import { CHUNK_BYTES } from './limits.ts';

const FORMAT = 1;
const DIGEST_BYTES = 32;
const headSchema = z.object({ size: z.int().min(0), upload: z.string().optional() });

export interface Manifest extends z.output<typeof headSchema> {
  payload: Bytes;
}

/** Stands in for a manifest that is about to be written, so that the write has a version to depend on. */
export const RESERVATION: Bytes = '';

export function digestOf(bytes: Bytes): Bytes {
  return createHash('sha256').update(bytes, 'latin1').digest().toString('latin1');
}

export function chunkCountOf({ size }: Manifest): number {
  return Math.ceil(size / CHUNK_BYTES);
}

export function chunkDigestOf({ payload }: Manifest, index: number): Bytes {
  return payload.slice(index * DIGEST_BYTES, (index + 1) * DIGEST_BYTES);
}

export function encodeManifest(id: string, { payload, ...head }: Manifest): Bytes {
  const body = `${Buffer.from(encodeStored(FORMAT, head)).toString('latin1')}\n${payload}`;
  return digestOf(id + body) + body;
}

export function isManifestOf(id: string, value: Bytes): boolean {
  return digestOf(id + value.slice(DIGEST_BYTES)) === value.slice(0, DIGEST_BYTES);
}

/** For a value that has passed `isManifestOf`. Throws a Problem if its format is newer. */
export function decodeManifest(id: string, value: Bytes): Manifest {
  const end = value.indexOf('\n', DIGEST_BYTES);
  const head = Buffer.from(value.slice(DIGEST_BYTES, end), 'latin1');
  return { ...decodeStored(id, head, FORMAT, headSchema, 'store'), payload: value.slice(end + 1) };
}
