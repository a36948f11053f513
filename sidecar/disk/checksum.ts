/** LMDB has no checksums. A value ends with the CRC-32 of its key and its body. */
import { crc32 } from 'node:zlib';

const CHECKSUM_BYTES = 4;

export function withChecksum(key: Uint8Array, body: Uint8Array): Buffer {
  const stored = Buffer.allocUnsafe(body.length + CHECKSUM_BYTES);
  stored.set(body);
  stored.writeUInt32BE(crc32(body, crc32(key)), body.length);
  return stored;
}

/** A copy of the body, since lmdb reuses its buffers. Undefined if it or its key has changed. */
export function soundBody(key: Uint8Array, stored: Uint8Array): Uint8Array | undefined {
  const length = stored.length - CHECKSUM_BYTES;
  if (length <= 0) return undefined;
  const body = new Uint8Array(stored.subarray(0, length));
  const checksum = new DataView(stored.buffer, stored.byteOffset).getUint32(length);
  return checksum === crc32(body, crc32(key)) ? body : undefined;
}
