import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import type { Lineage } from './lineage.ts';
import { CALL_TIMEOUT_MS, type Request } from './protocol.ts';
import type { Shelf } from './shelf.ts';

/** A draining member leaves its copies on its disk this long, so that after a restart it has little to fetch. */
const KEEP_ON_DISK_MS = 60_000;

/** Where the copies stand that a draining member had. */
export type HandoverState = 'waiting' | 'safe' | 'no_room' | 'no_successor';

/**
 * Keeps the copies of a partition that has moved away until its replicas have confirmed that they have them.
 * Such copies hear of no deletion, so they must not outlast the tombstones: after half of `tombstoneTtl`, one
 * confirmation is enough. Without any, the replicas are all behind, and so forget no tombstone.
 */
export class Handover {
  readonly #context: Context;
  readonly #shelf: Shelf;
  readonly #lineage: Lineage;
  /** In this layout, by instance. */
  readonly #confirmations = new Map<string, Request<'confirm'>>();
  /** The partitions that have moved away and are still kept, each with when that was noticed. */
  readonly #keptSinceMs = new Map<number, number>();
  readonly #isUnwanted: Uint8Array;
  /** The store whose marks `#keptSinceMs` covers. A founder marks every partition. */
  #listedSinceMs: number | undefined;
  /** It holds for as long as the member stays without partitions, whatever else changes. */
  #isHandedOver = false;

  constructor({ context, shelf, lineage }: { context: Context; shelf: Shelf; lineage: Lineage }) {
    this.#context = context;
    this.#shelf = shelf;
    this.#lineage = lineage;
    this.#isUnwanted = new Uint8Array(context.partitions);
  }

  get state(): HandoverState {
    const { layout, isLayoutStale, instance } = this.#context;
    if (this.#isHandedOver) return 'safe';
    if (!layout.isBuilt || isLayoutStale) return 'waiting';
    if (!layout.member(instance)) return 'no_successor';
    if (layout.isHolder(instance)) return layout.inputs.isDraining ? 'no_successor' : 'waiting';
    return this.#unconfirmed.length === 0 ? 'no_room' : 'waiting';
  }

  /** What is left of such a partition is being cleared, and is shown to nobody. */
  isUnwanted(partition: number): boolean {
    return this.#isUnwanted[partition] === 1;
  }

  onLayout(): void {
    const { layout, instance } = this.#context;
    this.#confirmations.clear();
    if (layout.isHolder(instance)) this.#isHandedOver = false;
    this.#list();
  }

  onConfirm(from: string, confirmation: Request<'confirm'>): void {
    this.#confirmations.set(from, confirmation);
    if (this.#unconfirmed.length === 0) this.review();
  }

  /** A holder that skipped a layout of this member's sees no change, and so no reason to confirm again. */
  remind(): void {
    const context = this.#context;
    if (!context.layout.member(context.instance)) return;
    for (const holder of this.#unconfirmed) context.call(holder, 'nudge', {}, CALL_TIMEOUT_MS, () => {});
  }

  review(): void {
    const { layout, instance, settings, engine, surroundings, whyTooFew } = this.#context;
    const { holders } = layout.inputs;
    if (holders.length === 0) return;
    if (this.#listedSinceMs !== this.#lineage.sinceMs) this.#list();
    const hasTaken = (holder: Member): boolean => this.#confirmationOf(holder)?.isFull === false;
    this.#isHandedOver ||= holders.every(hasTaken);
    if (whyTooFew !== undefined) return;

    const longestMs = settings.tombstoneTtl / 2;
    const leastMs = engine.isDurable && !layout.isHolder(instance) ? Math.min(KEEP_ON_DISK_MS, longestMs) : 0;
    const nowMs = surroundings.nowMs();
    const released: number[] = [];
    for (const [partition, sinceMs] of this.#keptSinceMs) {
      if (nowMs < sinceMs + leastMs) continue;
      const replicas = layout.replicasOf(partition);
      if (nowMs < sinceMs + longestMs ? replicas.every(hasTaken) : replicas.some(hasTaken))
        released.push(partition);
    }
    if (released.length > 0) this.#release(released);
  }

  get #unconfirmed(): Member[] {
    const { layout, instance } = this.#context;
    return layout.inputs.holders.filter(
      (holder) => holder.instance !== instance && !this.#confirmationOf(holder),
    );
  }

  #confirmationOf({ instance }: Member): Request<'confirm'> | undefined {
    const confirmation = this.#confirmations.get(instance);
    return confirmation?.sinceMs === this.#lineage.sinceMs ? confirmation : undefined;
  }

  #list(): void {
    const { layout, partitions, surroundings } = this.#context;
    const nowMs = surroundings.nowMs();
    this.#listedSinceMs = this.#lineage.sinceMs;
    for (let partition = 0; partition < partitions; partition++) {
      if (layout.isOwn(partition)) {
        this.#isUnwanted[partition] = 0;
        this.#keptSinceMs.delete(partition);
      } else if (!this.#keptSinceMs.has(partition)) {
        const hasCopies = this.#shelf.inventory.countOf(partition) > 0 && !this.isUnwanted(partition);
        if (hasCopies || this.#lineage.isMarked(partition)) this.#keptSinceMs.set(partition, nowMs);
      }
    }
  }

  #release(partitions: readonly number[]): void {
    this.#lineage.disown(partitions);
    for (const partition of partitions) {
      this.#keptSinceMs.delete(partition);
      this.#isUnwanted[partition] = 1;
      if (this.#shelf.inventory.countOf(partition) > 0) this.#shelf.dueAtMs[partition] = 0;
    }
  }
}
