import { createReadStream } from 'node:fs';
import { decodeText, readFault } from '../../sidecar/config/text-file.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';

/** Of all sources together. Each is held as a syntax tree, many times its size. */
export const MAX_INPUT_MEBIBYTES = 16;
const STANDARD_INPUT = '-';

export interface Source {
  /** For messages. */
  name: string;
  text: string;
}

export async function readSources(files: string[]): Promise<Source[]> {
  if (files.length === 0 && process.stdin.isTTY) {
    throw new UserError('name a file of manifests, or pipe them in');
  }
  if (files.indexOf(STANDARD_INPUT) !== files.lastIndexOf(STANDARD_INPUT)) {
    throw new UserError(`standard input (${STANDARD_INPUT}) can be read only once`);
  }
  const sources: Source[] = [];
  let bytesLeft = MAX_INPUT_MEBIBYTES * 1024 * 1024;
  for (const file of files.length > 0 ? files : [STANDARD_INPUT]) {
    const name = file === STANDARD_INPUT ? 'standard input' : file;
    try {
      const stream: AsyncIterable<Buffer> = file === STANDARD_INPUT ? process.stdin : createReadStream(file);
      const chunks: Buffer[] = [];
      for await (const chunk of stream) {
        bytesLeft -= chunk.length;
        if (bytesLeft < 0)
          throw new Error(`the input is over ${MAX_INPUT_MEBIBYTES} MiB; inject it in parts`);
        chunks.push(chunk);
      }
      sources.push({ name, text: decode(Buffer.concat(chunks)) });
    } catch (error) {
      throw new UserError(`cannot read ${name}: ${readFault(error)}`);
    }
  }
  return sources;
}

/** Strict, since a replaced character would change someone's data unnoticed. */
function decode(bytes: Buffer): string {
  try {
    const text = decodeText(bytes, true);
    if (!text.includes('\0')) return text;
  } catch {
    // Reported below.
  }
  const line = decodeText(bytes)
    .split('\n')
    .findIndex((words) => words.includes('\0') || words.includes('\uFFFD'));
  throw new Error(`it is not UTF-8, or UTF-16 with a byte-order mark, at line ${line + 1}`);
}
