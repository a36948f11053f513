import { atVersion, type Entries } from './entries.ts';
import { uploadsOf, type Intent } from './intent.ts';
import { MAX_ATTEMPTS } from './limits.ts';
import { contended, fenceSlot, readSlot, slotIdOf } from './slot.ts';

/** The manifest goes first, so no reader begins on a blob that has lost chunks. Says whether there was one. */
export async function removeBlob(entries: Entries, intent: Intent, blob: string): Promise<boolean> {
  try {
    const hasRemoved = await removeManifest(entries, intent, blob);
    await intent.finish(undefined);
    return hasRemoved;
  } catch (error) {
    await intent.abandon();
    throw error;
  }
}

async function removeManifest(entries: Entries, intent: Intent, blob: string): Promise<boolean> {
  const id = slotIdOf(entries, blob);
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const { version, manifest, isDamaged } = await readSlot(entries, blob, 'first');
    if (!manifest && !isDamaged) {
      // An earlier deletion that failed may have reached the first replica alone.
      if (version === 0 || !(await fenceSlot(entries, blob))) return false;
      continue;
    }
    if (manifest?.upload !== undefined) await intent.declareIfRoom(uploadsOf(manifest), blob);
    if (await entries.try({ op: 'delete', id, ...atVersion(version) })) return true;
  }
  throw contended(blob);
}
