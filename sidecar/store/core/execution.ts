import { hashText } from '../../placement/hash.ts';
import type { Context } from './context.ts';
import { isLive, isNewer, makeEntry, type Entry, type Packed } from './entry.ts';
import { partitionIn, type Id } from './id.ts';
import type { Lineage } from './lineage.ts';
import { MAX_SUBMITTED_BYTES } from './limits.ts';
import {
  again,
  decide,
  expiryOf,
  refused,
  type Content,
  type Done,
  type Operation,
  type Outcome,
} from './operation.ts';
import { receiptIdFor, receiptOf, replay } from './receipts.ts';
import type { Shelf } from './shelf.ts';

/** An outcome, which holds once a quorum has `entries`. */
export interface Step {
  outcome: Outcome;
  entries: readonly Packed[];
}

const NO_ENTRIES: readonly Packed[] = [];

/** Applies the operations of one call to the first replica's own copies, in order and in one turn. */
export class Execution {
  readonly #context: Context;
  readonly #shelf: Shelf;
  readonly #lineage: Lineage;
  /** What other members have, for partitions that are not filled here. */
  readonly #gathered: ReadonlyMap<Id, Entry> | undefined;
  readonly #wallMs: number;
  readonly #writer: number;
  #replyBytesLeft: number;
  #writtenBytes = 0;

  constructor(
    parts: { context: Context; shelf: Shelf; lineage: Lineage },
    gathered: ReadonlyMap<Id, Entry> | undefined,
    maxReplyBytes: number,
  ) {
    this.#context = parts.context;
    this.#shelf = parts.shelf;
    this.#lineage = parts.lineage;
    this.#gathered = gathered;
    this.#wallMs = parts.context.surroundings.wallMs();
    // 30 bits, which V8 keeps without a box.
    this.#writer = hashText(parts.context.instance, 0) >>> 2;
    this.#replyBytesLeft = maxReplyBytes;
  }

  /** `own` is what the shelf has under the operation's id. */
  apply(operation: Operation, own: Entry | undefined): Step {
    // A few bytes can ask for much: a new TTL sends the whole value again.
    if (this.#writtenBytes > MAX_SUBMITTED_BYTES)
      return unwritten(again('Earlier operations of the batch took all the time.'));
    const step = this.#apply(operation, own);
    for (const { length } of step.entries) this.#writtenBytes += length;
    return step;
  }

  #apply(operation: Operation, own: Entry | undefined): Step {
    const latest = this.#latest(operation.id, own);
    const current = isLive(latest, this.#wallMs) ? latest : undefined;
    const receiptId = receiptIdFor(operation);
    const receipt = receiptId === undefined ? undefined : this.#latest(receiptId, this.#shelf.get(receiptId));
    // The first try may not have reached a quorum, so both go out again.
    if (operation.op === 'increment' && isLive(receipt, this.#wallMs))
      return {
        outcome: replay(operation.by, receipt),
        entries: latest ? [latest.packed, receipt.packed] : [receipt.packed],
      };

    const shown = operation.op === 'get' || operation.op === 'swap' ? current : undefined;
    if (shown && shown.value.length > this.#replyBytesLeft)
      return unwritten(
        refused('too_large', 'The values that this batch has read leave no room for this one.'),
      );
    this.#replyBytesLeft -= shown?.value.length ?? 0;
    const content = decide(operation, latest, this.#wallMs);
    if ('status' in content) return unwritten(content);

    const entry = this.#stamp(operation.id, content, latest);
    const outcome: Done = {
      status: 'done',
      isApplied: true,
      version: entry.version,
      expiresAtMs: entry.expiresAtMs,
      value: operation.op === 'increment' ? entry.value : shown?.value,
      type: shown?.type ?? '',
    };
    const entries = [entry];
    if (operation.op === 'increment' && receiptId !== undefined) {
      const untilMs = expiryOf(this.#context.settings.idempotencyTtl, this.#wallMs);
      entries.push(this.#stamp(receiptId, receiptOf(operation.by, outcome, untilMs), receipt));
    }
    if (!this.#shelf.admits(entries, own)) {
      if (operation.op !== 'delete') return unwritten(this.#full());
      // Deleting is how a full store is mended, so it is never refused. A replica may still have what is evicted here.
      if (!current) return { outcome, entries: [entry.packed] };
    }
    this.#shelf.replace(own, entry);
    if (entries[1]) this.#shelf.replace(this.#shelf.get(entries[1].id), entries[1]);
    return { outcome, entries: entries.map(({ packed }) => packed) };
  }

  #latest(id: Id, own: Entry | undefined): Entry | undefined {
    const other = this.#gathered?.get(id);
    return other && isNewer(other, own) ? other : own;
  }

  #stamp(id: Id, content: Content, previous: Entry | undefined): Entry {
    const { value, type, expiresAtMs } = content;
    const { clock } = this.#shelf;
    if (previous) clock.observe(previous.version);
    // Whatever a sole tombstone covered has expired by now. Anything else must be outlived.
    const isCovered = (older: Entry): boolean =>
      older.value === undefined || older.expiresAtMs <= expiresAtMs;
    const isSole =
      (expiresAtMs !== 0 || value === undefined) &&
      (previous ? previous.isSole && isCovered(previous) : this.#lineage.isWhole(partitionIn(id)));
    const isEvictable = value === undefined ? isSole : content.isEvictable;
    const version = clock.next(this.#wallMs);
    return makeEntry({ id, version, writer: this.#writer, expiresAtMs, isEvictable, isSole, type, value });
  }

  #full(): Outcome {
    const { layout, instance, budgetBytes, engine } = this.#context;
    const { entries, tombstones } = this.#shelf.inventory;
    const setting = engine.isDurable ? 'store.maxDisk' : 'store.maxMemory';
    const name = layout.member(instance)?.name;
    if (engine.fault !== undefined)
      return refused('store_full', `${name} cannot write its disk: ${engine.fault}.`);
    return refused(
      'store_full',
      `${name} has no room for it within ${setting}, which is ${budgetBytes} bytes. It has ${entries} entries and ${tombstones} tombstones.`,
    );
  }
}

export function unwritten(outcome: Outcome): Step {
  return { outcome, entries: NO_ENTRIES };
}
