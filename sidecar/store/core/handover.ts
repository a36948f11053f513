import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import type { Lineage } from './lineage.ts';
import { CALL_TIMEOUT_MS, type Request } from './protocol.ts';
import type { Shelf } from './shelf.ts';

/** A draining member keeps its copies this long, so that one that restarts from its disk has little to fetch. */
const KEEP_WHILE_DRAINING_MS = 60_000;

/** Where the copies stand that a draining member had. */
export type HandoverState = 'waiting' | 'safe' | 'no_room' | 'no_successor';

/** Keeps the copies of partitions that have moved away until every holder has confirmed that it has them. */
export class Handover {
  readonly #context: Context;
  readonly #shelf: Shelf;
  readonly #lineage: Lineage;
  /** In this layout, by instance. */
  readonly #confirmations = new Map<string, Request<'confirm'>>();
  /** It holds for as long as the member stays without partitions, whatever else changes. */
  #handedOverAtMs: number | undefined;
  /** The store under which this layout's other partitions have been let go. A founder marks them all again. */
  #releasedSinceMs: number | undefined;

  constructor({ context, shelf, lineage }: { context: Context; shelf: Shelf; lineage: Lineage }) {
    this.#context = context;
    this.#shelf = shelf;
    this.#lineage = lineage;
  }

  get state(): HandoverState {
    const { layout, instance } = this.#context;
    if (this.#handedOverAtMs !== undefined) return 'safe';
    if (!layout.isBuilt) return 'waiting';
    if (!layout.member(instance)) return 'no_successor';
    if (this.#isHolder) return layout.inputs.isDraining ? 'no_successor' : 'waiting';
    return this.#unconfirmed.length === 0 ? 'no_room' : 'waiting';
  }

  isUnwanted(partition: number): boolean {
    return this.#isReleased && !this.#context.layout.isOwn(partition);
  }

  onLayout(): void {
    this.#confirmations.clear();
    this.#releasedSinceMs = undefined;
    if (this.#isHolder) this.#handedOverAtMs = undefined;
  }

  onConfirm(from: string, confirmation: Request<'confirm'>): void {
    this.#confirmations.set(from, confirmation);
    this.review();
  }

  /** A holder that skipped a layout of this member's sees no change, and so no reason to confirm again. */
  remind(): void {
    const context = this.#context;
    if (!context.layout.member(context.instance)) return;
    for (const holder of this.#unconfirmed) context.call(holder, 'nudge', {}, CALL_TIMEOUT_MS, () => {});
  }

  review(): void {
    const { layout, settings, surroundings, whyTooFew } = this.#context;
    if (this.#isReleased || layout.inputs.holders.length === 0 || this.#unconfirmed.length > 0) return;
    if ([...this.#confirmations.values()].some(({ isFull }) => isFull)) return;
    const nowMs = surroundings.nowMs();
    if (!this.#isHolder) this.#handedOverAtMs ??= nowMs;
    const keptMs = Math.min(KEEP_WHILE_DRAINING_MS, settings.tombstoneTtl / 2);
    if (whyTooFew === undefined && nowMs >= (this.#handedOverAtMs ?? -Infinity) + keptMs) this.#release();
  }

  get #isReleased(): boolean {
    return this.#releasedSinceMs === this.#lineage.sinceMs;
  }

  get #isHolder(): boolean {
    return this.#context.layout.isHolder(this.#context.instance);
  }

  get #unconfirmed(): Member[] {
    const { layout, instance } = this.#context;
    return layout.inputs.holders.filter(
      (holder) =>
        holder.instance !== instance &&
        this.#confirmations.get(holder.instance)?.sinceMs !== this.#lineage.sinceMs,
    );
  }

  #release(): void {
    const { inventory, dueAtMs } = this.#shelf;
    this.#releasedSinceMs = this.#lineage.sinceMs;
    this.#lineage.disownOthers();
    for (let partition = 0; partition < this.#context.partitions; partition++)
      if (this.isUnwanted(partition) && inventory.countOf(partition) > 0) dueAtMs[partition] = 0;
  }
}
