import { isOlder } from '../../membership/core/member.ts';
import type { Bytes } from './bytes.ts';
import type { Context } from './context.ts';
import type { Memo } from './engine.ts';
import type { Reply } from './protocol.ts';

const Standing = { none: 0, lost: 1, whole: 2 } as const;

/** How long a loss is reported, unless the copies come back. */
const LOSS_REPORTED_MS = 24 * 3_600_000;

type Heritage = Pick<Reply<'survey'>, 'sinceMs' | 'lostAtMs' | 'standings'>;

/**
 * Tells a partition that is empty from one that was lost. The member that founds the store marks every
 * partition whole, and the mark is copied along with the entries. A partition whose mark nobody can offer
 * has lost every copy.
 */
export class Lineage {
  /** When the store was founded, in Unix milliseconds; 0 until that is known. Of two stores, the older goes on. */
  sinceMs = 0;
  /** So that a durable engine keeps the marks in step with the entries. */
  onChange: () => void = () => {};
  #lostAtMs = 0;
  readonly #context: Context;
  readonly #standings: Uint8Array;

  constructor(context: Context) {
    const { memo } = context.engine;
    this.#context = context;
    this.#standings = memo?.standings ?? new Uint8Array(context.partitions);
    this.sinceMs = memo?.sinceMs ?? 0;
    this.#lostAtMs = memo?.lostAtMs ?? 0;
  }

  get memo(): Pick<Memo, 'sinceMs' | 'lostAtMs' | 'standings'> {
    return { sinceMs: this.sinceMs, lostAtMs: this.#lostAtMs, standings: this.#standings };
  }

  /** Of those whose first replica this member is, so that the ring's sum counts each once. */
  get lostPartitions(): number {
    const { layout, instance } = this.#context;
    if (this.#lostAtMs === 0) return 0;
    const isLost = (partition: number): boolean =>
      this.#standings[partition] === Standing.lost && layout.isFirst(partition);
    return layout.partitionsOf(instance).filter(isLost).length;
  }

  isMarked(partition: number): boolean {
    return this.#standings[partition] !== Standing.none;
  }

  isWhole(partition: number): boolean {
    return this.#standings[partition] === Standing.whole;
  }

  get isAllWhole(): boolean {
    const { layout, instance } = this.#context;
    return layout.partitionsOf(instance).every((partition) => this.isWhole(partition));
  }

  /** With one standing for each of `partitions`. */
  heritageOf(partitions: Iterable<number>): Heritage {
    let standings: Bytes = '';
    for (const partition of partitions)
      standings += String.fromCharCode(this.#standings[partition] ?? Standing.none);
    return { sinceMs: this.sinceMs, lostAtMs: this.#lostAtMs, standings };
  }

  /** Returns whether this member has thereby joined an older store, of whose partitions it knows nothing yet. */
  meet(sinceMs: number): boolean {
    if (sinceMs === 0 || (this.sinceMs !== 0 && this.sinceMs <= sinceMs)) return false;
    this.sinceMs = sinceMs;
    this.#lostAtMs = 0;
    this.#standings.fill(Standing.none);
    return true;
  }

  /** To be called once the entries that were offered with it are here. */
  inherit({ sinceMs, lostAtMs, standings }: Heritage): void {
    const { layout, instance } = this.#context;
    if (sinceMs !== this.sinceMs || standings === '') return;
    this.#lostAtMs = Math.max(this.#lostAtMs, lostAtMs);
    layout.partitionsOf(instance).forEach((partition, index) => {
      this.#standings[partition] = Math.max(
        this.#standings[partition] ?? 0,
        standings.charCodeAt(index) || 0,
      );
    });
    this.onChange();
  }

  /** To be called once every member has been inherited from. Returns whether this one has founded the store. */
  conclude(): boolean {
    const { layout, instance, surroundings, whyTooFew } = this.#context;
    const self = layout.member(instance);
    if (!self || !layout.isHolder(instance) || whyTooFew !== undefined) return false;
    if (this.sinceMs === 0) {
      if (layout.inputs.holders.some((holder) => isOlder(holder, self))) return false;
      this.sinceMs = Math.floor(surroundings.wallMs());
      this.#standings.fill(Standing.whole);
      return true;
    }
    const orphans = layout.partitionsOf(instance).filter((partition) => !this.#standings[partition]);
    if (orphans.length === 0) return false;
    for (const partition of orphans) this.#standings[partition] = Standing.lost;
    this.#lostAtMs = Math.floor(surroundings.wallMs());
    surroundings.warn(
      `no member within reach has a copy of ${orphans.length} of this member's partitions; what was stored in them is lost, unless those members return`,
    );
    return false;
  }

  /** Its copies of these are going. */
  disown(partitions: readonly number[]): void {
    for (const partition of partitions) this.#standings[partition] = Standing.none;
    this.onChange();
  }

  forgetOldLoss(): void {
    if (this.#lostAtMs === 0 || this.#context.surroundings.wallMs() < this.#lostAtMs + LOSS_REPORTED_MS)
      return;
    this.#lostAtMs = 0;
    this.#standings.set(this.#standings.map((standing) => standing && Standing.whole));
  }
}
