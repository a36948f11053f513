import { readFileSync, statSync } from 'node:fs';
import { UserError, messageOf } from '../errors/user-error.ts';

const MAX_FILE_BYTES = 1024 * 1024;

/** Reads a small text file as editors save it: UTF-8, or UTF-16 with a byte-order mark. */
export function readTextFile(path: string, what: string): string {
  try {
    const stats = statSync(path);
    if (stats.size > MAX_FILE_BYTES) throw new Error(`it is over ${MAX_FILE_BYTES} bytes`);
    if (stats.isCharacterDevice()) throw new Error('it is a device');
    const bytes = readFileSync(path);
    const mark = bytes.toString('hex', 0, 2);
    if (mark === 'feff') bytes.swap16();
    return new TextDecoder(mark === 'feff' || mark === 'fffe' ? 'utf-16le' : 'utf-8').decode(bytes);
  } catch (error) {
    throw new UserError(`cannot read the ${what} ${path}: ${messageOf(error)}`);
  }
}
