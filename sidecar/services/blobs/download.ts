import { Problem } from '../../errors/problem.ts';
import type { Bytes } from '../../store/core/bytes.ts';
import { readAhead, readChunk } from './chunks.ts';
import type { Entries } from './entries.ts';
import { CHUNK_BYTES, MAX_ATTEMPTS } from './limits.ts';
import type { Manifest } from './manifest.ts';
import type { Span } from './range.ts';
import { contended, damaged, readSlot } from './slot.ts';

/** Rejects with a Problem if there is no such blob. */
export async function readManifest(
  entries: Entries,
  blob: string,
  from: 'quorum' | 'first',
): Promise<Manifest> {
  const { manifest, isDamaged } = await readSlot(entries, blob, from);
  if (manifest) return manifest;
  throw isDamaged ? damaged(blob, 'its manifest') : new Problem('not_found', `There is no blob ${blob}.`);
}

/** The bytes of a span that is not empty, a chunk at a time. Each has been checked against the manifest. */
export function readSpan(
  entries: Entries,
  blob: string,
  manifest: Manifest,
  { start, end }: Span,
): AsyncGenerator<Bytes, void> {
  let latest = manifest;
  return readAhead(Math.floor(start / CHUNK_BYTES), Math.floor((end - 1) / CHUNK_BYTES), async (index) => {
    const offset = index * CHUNK_BYTES;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const tried = latest;
      const chunk = await readChunk(entries, tried, index);
      if (chunk !== undefined) return chunk.slice(Math.max(0, start - offset), end - offset);
      // The blob may have been uploaded again, and then the same bytes are under other keys.
      latest = await readManifest(entries, blob, 'first');
      if (latest.upload === tried.upload) throw damaged(blob, `the chunk at byte ${offset}`);
    }
    throw contended(blob);
  });
}
