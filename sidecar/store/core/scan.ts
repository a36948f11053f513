/** Pages through the entries whose ids have a prefix, in the order of their ids. */
import { askEveryone } from './ask-everyone.ts';
import type { Bytes } from './bytes.ts';
import type { Context } from './context.ts';
import { isLive, isNewer, unpackEntry, type Entry, type LiveEntry, type Packed } from './entry.ts';
import { partitionIn, startOf, type Id } from './id.ts';
import { refused, type Failed } from './operation.ts';
import { Failure, PAGE_BYTES, type Reply, type Request } from './protocol.ts';
import type { Shelf } from './shelf.ts';

/** Partitions that one answer looks into. */
export const MAX_SEEKS = 2048;

export interface ScanPage {
  /** There may be none, though more follow. */
  entries: LiveEntry[];
  /** The `from` of the next page. */
  next: Id | undefined;
}

export interface ScanOptions {
  prefix: Bytes;
  from: Id;
  limit: number;
  readQuorum: number;
  timeoutMs: number;
}

/** Every member is asked, since keys may be moving. As many may be silent as a read quorum can spare. */
export function scan(context: Context, options: ScanOptions, done: (page: ScanPage | Failed) => void): void {
  const { prefix, from, limit, readQuorum, timeoutMs } = options;
  const { layout, surroundings, whyTooFew } = context;
  if (whyTooFew !== undefined) return done(refused('no_quorum', whyTooFew));
  const share = Math.ceil((limit * layout.copies) / layout.inputs.holders.length) + 1;
  askEveryone(context, 'scan', { prefix, from, limit: share }, timeoutMs, (replies) => {
    const newest = new Map<Id, Entry>();
    let spare = layout.copies - Math.min(readQuorum, layout.copies);
    let next: Id | undefined;
    for (const [{ name }, reply] of replies) {
      if (reply instanceof Failure) {
        if (spare-- > 0) continue;
        return done(refused('no_quorum', `Too few members answered the scan: ${name} ${reply.reason}.`));
      }
      if (reply.stoppedAt !== undefined && (next === undefined || reply.stoppedAt < next))
        next = reply.stoppedAt;
      for (const entry of reply.entries.map(unpackEntry))
        if (isNewer(entry, newest.get(entry.id))) newest.set(entry.id, entry);
    }
    const wallMs = surroundings.wallMs();
    const entries = [...newest.values()]
      .filter((entry): entry is LiveEntry => isLive(entry, wallMs) && (next === undefined || entry.id < next))
      .sort((a, b) => (a.id < b.id ? -1 : 1));
    done({ entries: entries.slice(0, limit), next: entries[limit]?.id ?? next });
  });
}

export function answerScan(
  context: Context,
  shelf: Shelf,
  { prefix, from, limit }: Request<'scan'>,
): Reply<'scan'> {
  const entries: Packed[] = [];
  let [bytes, seeks] = [0, 0];
  for (let partition = partitionIn(from); partition < context.partitions; partition++) {
    if (shelf.inventory.countOf(partition) === 0) continue;
    const start = startOf(partition) + prefix;
    if (++seeks > MAX_SEEKS) return { entries, stoppedAt: start };
    for (const { id, packed } of shelf.range(start < from ? from : start)) {
      if (!id.startsWith(start)) break;
      if (entries.length >= limit || bytes > PAGE_BYTES) return { entries, stoppedAt: id };
      entries.push(packed);
      bytes += packed.length;
    }
  }
  return { entries, stoppedAt: undefined };
}
