import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { UserError, codeOf, messageOf } from '../errors/user-error.ts';

export const MAX_FILE_BYTES = 1024 * 1024;
const CHUNK_BYTES = 4096;
/** By byte-order mark. */
const ENCODINGS: Record<string, string> = { feff: 'utf-16be', fffe: 'utf-16le' };
const READ_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'this user may not read it',
};

/** A pipe gives its text once to the whole process, and a second read would wait for ever. */
const textOfPipes = new Map<string, string>();

/** Reads a small text file, as `decodeText` does. */
export function readTextFile(path: string, what: string): string {
  const remembered = textOfPipes.get(path);
  if (remembered !== undefined) return remembered;
  try {
    const stats = statSync(path);
    if (stats.isCharacterDevice()) throw new Error('it is a device');
    const text = decodeText(readBounded(path));
    if (stats.isFIFO()) textOfPipes.set(path, text);
    return text;
  } catch (error) {
    throw new UserError(`cannot read the ${what} ${path}: ${readFault(error)}`);
  }
}

/** As `decodeBytes`, and every line end becomes LF. */
export function decodeText(bytes: Buffer, fatal = false): string {
  return decodeBytes(bytes, fatal).replace(/\r\n?/g, '\n');
}

/**
 * Text as editors save it: UTF-8, or UTF-16 with a byte-order mark. A byte that is neither becomes U+FFFD,
 * or with `fatal` an error.
 */
export function decodeBytes(bytes: Buffer, fatal: boolean): string {
  const encoding = ENCODINGS[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  return new TextDecoder(encoding, { fatal }).decode(bytes);
}

/** Why a file could not be read, without the system call and the path that Node adds. */
export function readFault(error: unknown): string {
  return READ_FAULTS[codeOf(error) ?? ''] ?? messageOf(error);
}

/** A pipe has no size to ask for beforehand. */
function readBounded(path: string): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total <= MAX_FILE_BYTES;) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    throw new Error(`it is over ${MAX_FILE_BYTES} bytes`);
  } finally {
    closeSync(descriptor);
  }
}
