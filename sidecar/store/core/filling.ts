import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import type { Layout } from './layout.ts';

/**
 * Which of this member's partitions are filled: it has had everything that every other member has of them.
 * Nobody knows who held a partition before, so everybody is asked, and each says what it has to offer.
 */
export class Filling {
  /** Rises whenever what has been heard so far stops counting. */
  round = 0;
  readonly #context: Context;
  readonly #isFilled: Uint8Array;
  /** Members that have not answered a survey in this round. */
  #unheard = new Set<Member>();
  /** For each that has, the partitions that are yet to be pulled from it, with its digests of them. */
  readonly #offers = new Map<Member, Map<number, number>>();
  #unfilled = 0;

  constructor(context: Context) {
    this.#context = context;
    this.#isFilled = new Uint8Array(context.partitions);
  }

  /** How many of its partitions are not filled. */
  get unfilled(): number {
    return this.#unfilled;
  }

  isFilled(partition: number): boolean {
    return this.#isFilled[partition] === 1;
  }

  /** Those that may have something of the partition that this member lacks. */
  sourcesOf(partition: number): Member[] {
    const sources = [...this.#unheard];
    for (const [member, offer] of this.#offers) if (offer.has(partition)) sources.push(member);
    return sources;
  }

  /** A replica that stays one stays filled, unless it becomes the first: a quorum may have passed it by. */
  onLayout(previous: Layout): void {
    const { layout, partitions } = this.#context;
    for (let partition = 0; partition < partitions; partition++) {
      const isPromoted = layout.isFirst(partition) && !previous.isFirst(partition);
      if (isPromoted || !layout.isOwn(partition)) this.#isFilled[partition] = 0;
    }
  }

  /** It may have missed writes, to one partition or to all. A new round must follow. */
  doubt(partition?: number): void {
    if (partition === undefined) this.#isFilled.fill(0);
    else this.#isFilled[partition] = 0;
  }

  beginRound(): void {
    const { layout, instance, peers } = this.#context;
    this.round++;
    this.#unheard = new Set(peers);
    this.#offers.clear();
    this.#unfilled = layout.partitionsOf(instance).filter((partition) => !this.isFilled(partition)).length;
    this.#reviewAll();
  }

  /** What is left of a member's offer, by partition. */
  offerOf(member: Member): ReadonlyMap<number, number> {
    return this.#offers.get(member) ?? new Map<number, number>();
  }

  onOffer(member: Member, offer: Map<number, number>): void {
    this.#unheard.delete(member);
    this.#offers.set(member, offer);
    this.#reviewAll();
  }

  onPulled(member: Member, partition: number): void {
    this.#offers.get(member)?.delete(partition);
    if (this.#unheard.size === 0) this.#review(partition);
  }

  #reviewAll(): void {
    const { layout, instance } = this.#context;
    if (this.#unheard.size > 0 || this.#unfilled === 0) return;
    for (const partition of layout.partitionsOf(instance)) this.#review(partition);
  }

  #review(partition: number): void {
    if (this.isFilled(partition)) return;
    for (const offer of this.#offers.values()) if (offer.has(partition)) return;
    this.#isFilled[partition] = 1;
    this.#unfilled--;
  }
}
