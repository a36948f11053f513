import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import { isNewer, unpackEntry, type Entry } from './entry.ts';
import type { Id } from './id.ts';
import { Failure, PAGE_BYTES, type Reply, type Request } from './protocol.ts';
import type { Shelf } from './shelf.ts';

export interface Gathered {
  /** The newest that any source has. */
  entries: Map<Id, Entry>;
  /** How many of the ids, from the first, every source has answered for. */
  answered: number;
  /** Why that is not all of them. */
  hindrance: string;
}

/**
 * Reads keys from every member that may have them, for a first replica that is not yet filled. A source
 * answers only under the same layout, so the keys' previous first replica has by then stopped writing them.
 */
export function gather(
  context: Context,
  sources: readonly Member[],
  ids: Id[],
  timeoutMs: number,
  done: (gathered: Gathered) => void,
): void {
  const gathered: Gathered = {
    entries: new Map(),
    answered: ids.length,
    hindrance: 'The key is being copied.',
  };
  let waiting = sources.length;
  if (waiting === 0) return done(gathered);
  for (const source of sources) {
    context.call(source, 'gather', { layout: context.layout.inputs.checksum, ids }, timeoutMs, (reply) => {
      if (reply instanceof Failure) {
        gathered.answered = 0;
        gathered.hindrance = `The key is moving, and ${source.name}, which may have it, ${reply.reason}.`;
      } else {
        gathered.answered = Math.min(gathered.answered, reply.answered);
        for (const entry of reply.entries.map(unpackEntry))
          if (isNewer(entry, gathered.entries.get(entry.id))) gathered.entries.set(entry.id, entry);
      }
      if (--waiting === 0) done(gathered);
    });
  }
}

export function answerGather(shelf: Shelf, { ids }: Request<'gather'>): Reply<'gather'> {
  const entries: string[] = [];
  let [answered, bytes] = [0, 0];
  for (const id of ids) {
    // One operation needs at most two ids, so it is always answered for.
    if (bytes > PAGE_BYTES && answered >= 2) break;
    const packed = shelf.get(id)?.packed;
    if (packed !== undefined) entries.push(packed);
    bytes += packed?.length ?? 0;
    answered++;
  }
  return { entries, answered };
}
