/** The entry under a blob's id. It holds nothing, a reservation or a manifest. */
import { Problem } from '../../errors/problem.ts';
import type { Id } from '../../store/core/id.ts';
import { IF_ABSENT, atVersion, touch, type Entries, type Reading } from './entries.ts';
import { MAX_ATTEMPTS } from './limits.ts';
import { RESERVATION, decodeManifest, isManifestOf, type Manifest } from './manifest.ts';
import { Space } from './spaces.ts';

export interface Slot extends Reading {
  manifest: Manifest | undefined;
}

export function slotIdOf(entries: Entries, blob: string): Id {
  return entries.idOf(Space.manifests, blob);
}

export async function readSlot(entries: Entries, blob: string, from: 'quorum' | 'first'): Promise<Slot> {
  const isSound = (value: string): boolean => value === RESERVATION || isManifestOf(blob, value);
  const reading = await entries.read(slotIdOf(entries, blob), from, isSound);
  return { ...reading, manifest: reading.value ? decodeManifest(blob, reading.value) : undefined };
}

/**
 * Gives the slot a new version, with what it holds, at a write quorum. So a conditional write that is still
 * on its way has no effect, and the manifest that this gives is not one that a crash could take back.
 */
export async function fenceSlot(entries: Entries, blob: string): Promise<Manifest | undefined> {
  const id = slotIdOf(entries, blob);
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const { version, value, isDamaged, manifest } = await readSlot(entries, blob, 'first');
    if (isDamaged) throw damaged(blob, 'its manifest');
    const condition = value === undefined ? IF_ABSENT : atVersion(version);
    if (await entries.try(manifest ? touch(id, condition) : { op: 'delete', id, ...condition }))
      return manifest;
  }
  throw contended(blob);
}

export function contended(blob: string): Problem {
  return new Problem('overloaded', `Other calls changed the blob ${blob} ${MAX_ATTEMPTS} times in a row.`);
}

export function damaged(blob: string, part: string): Problem {
  return new Problem('blob_damaged', `The blob ${blob} has no sound copy of ${part}. Upload it again.`);
}
