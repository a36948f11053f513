import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { UserError, messageOf } from '../errors/user-error.ts';

export const MAX_FILE_BYTES = 1024 * 1024;
const CHUNK_BYTES = 4096;

/** A pipe gives its text once to the whole process, and a second read would wait for ever. */
const textOfPipes = new Map<string, string>();

/** Reads a small text file as editors save it: UTF-8, or UTF-16 with a byte-order mark. */
export function readTextFile(path: string, what: string): string {
  const remembered = textOfPipes.get(path);
  if (remembered !== undefined) return remembered;
  try {
    const stats = statSync(path);
    if (stats.isCharacterDevice()) throw new Error('it is a device');
    const bytes = readBounded(path);
    const mark = bytes.toString('hex', 0, 2);
    if (mark === 'feff') bytes.swap16();
    const text = new TextDecoder(mark === 'feff' || mark === 'fffe' ? 'utf-16le' : 'utf-8').decode(bytes);
    if (stats.isFIFO()) textOfPipes.set(path, text);
    return text;
  } catch (error) {
    throw new UserError(`cannot read the ${what} ${path}: ${messageOf(error)}`);
  }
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
