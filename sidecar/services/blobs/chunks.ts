import type { Bytes } from '../../store/core/bytes.ts';
import type { Id } from '../../store/core/id.ts';
import { MAX_OPERATIONS } from '../../store/core/limits.ts';
import type { Operation } from '../../store/core/operation.ts';
import { put, type Entries } from './entries.ts';
import { WINDOW_CHUNKS } from './limits.ts';
import { chunkDigestOf, digestOf, type Manifest } from './manifest.ts';
import { Space } from './spaces.ts';

function chunkIdOf(entries: Entries, upload: string, index: number): Id {
  return entries.idOf(Space.chunks, `${upload}/${index}`);
}

export function writeChunk(entries: Entries, upload: string, index: number, chunk: Bytes): Promise<void> {
  return entries.insist([put(chunkIdOf(entries, upload, index), chunk)]);
}

/** Gives nothing if there is no sound copy. A chunk never changes, so one copy that checks out is enough. */
export async function readChunk(
  entries: Entries,
  manifest: Manifest,
  index: number,
): Promise<Bytes | undefined> {
  if (manifest.upload === undefined) return manifest.payload;
  const id = chunkIdOf(entries, manifest.upload, index);
  const isSound = (chunk: Bytes): boolean => digestOf(chunk) === chunkDigestOf(manifest, index);
  return (await entries.read(id, 'one', isSound)).value ?? (await entries.read(id, 'first', isSound)).value;
}

export async function deleteChunks(entries: Entries, upload: string, count: number): Promise<void> {
  for (let first = 0; first < count; first += MAX_OPERATIONS) {
    const deletions = Array.from(
      { length: Math.min(MAX_OPERATIONS, count - first) },
      (_, offset): Operation => ({ op: 'delete', id: chunkIdOf(entries, upload, first + offset) }),
    );
    await entries.insist(deletions);
  }
}

/** The results of `read` from `first` to `last`, in order, with a few under way at once. */
export async function* readAhead<Result>(
  first: number,
  last: number,
  read: (index: number) => Promise<Result>,
): AsyncGenerator<Result, void> {
  const window: Promise<Result>[] = [];
  for (let next = first; ;) {
    while (next <= last && window.length < WINDOW_CHUNKS) window.push(handled(read(next++)));
    const oldest = window.shift();
    if (!oldest) return;
    yield await oldest;
  }
}

/** For a promise that may reject before it is awaited, or is never awaited. */
export function handled<Result>(promise: Promise<Result>): Promise<Result> {
  promise.catch(() => {});
  return promise;
}
