/**
 * Capped, weighted rendezvous hashing.
 *
 * Each member bids for each partition, and the lowest bid wins unless that member is full. A bid is
 * an exponential variate over the member's weight, which makes shares proportional to weights. Ours
 * come from a permutation instead of independent hashes: every member holds the same set of bids,
 * in its own order. That halves the variance of shares, and lets bids be taken in rising order, so
 * a table costs about P ln P steps however many members there are.
 *
 * Only +, × and ÷ on doubles are used, which IEEE 754 makes the same on every platform.
 */
import { Preference } from './preference.ts';

export interface Bidder {
  readonly name: string;
  readonly weight: number;
  readonly maxLoad: number;
}

/** The members of one weight. Their bids at each rank are equal, and name order breaks the tie. */
interface Cohort {
  weight: number;
  rank: number;
  bid: number;
  hungry: { index: number; preference: Preference; room: number }[];
}

export class Rendezvous {
  /** For each partition, its owner's index among the bidders. */
  readonly owners: Uint16Array;
  readonly #bidders: { weight: number; preference: Preference }[];
  /** The expected k-th lowest of P exponential variates. */
  readonly #bids: Float64Array;

  /** `bidders` is sorted by name, and not empty. */
  constructor(bidders: readonly Bidder[], partitions: number) {
    this.#bidders = bidders.map(({ name, weight }) => ({
      weight,
      preference: new Preference(name, partitions),
    }));
    let sum = 0;
    this.#bids = new Float64Array(partitions).map((_, rank) => (sum += 1 / (partitions - rank)));
    this.owners = this.#auction(capacities(bidders, partitions));
  }

  /** Every bidder's index, from the lowest bid for `partition` up. Caps play no part. */
  rank(partition: number): number[] {
    return this.#bidders
      .map(({ weight, preference }, index) => ({
        index,
        bid: this.#bid(preference.rankOf(partition), weight),
      }))
      .sort((a, b) => a.bid - b.bid)
      .map(({ index }) => index);
  }

  #bid(rank: number, weight: number): number {
    return (this.#bids[rank] ?? Infinity) / weight;
  }

  #auction(rooms: number[]): Uint16Array {
    const unowned = 0xffff;
    const owners = new Uint16Array(this.#bids.length).fill(unowned);
    // A sorted list is a heap already.
    const heap = this.#cohorts(rooms).sort((a, b) => b.weight - a.weight);
    let left = owners.length;
    for (let cohort = heap[0]; cohort && left > 0; cohort = heap[0]) {
      let someAreFull = false;
      for (const bidder of cohort.hungry) {
        const partition = bidder.preference.partitionAt(cohort.rank);
        if (owners[partition] !== unowned) continue;
        owners[partition] = bidder.index;
        left--;
        if (--bidder.room === 0) someAreFull = true;
      }
      if (someAreFull) cohort.hungry = cohort.hungry.filter((bidder) => bidder.room > 0);
      cohort.bid = cohort.hungry.length === 0 ? Infinity : this.#bid(++cohort.rank, cohort.weight);
      sinkRoot(heap, cohort);
    }
    return owners;
  }

  #cohorts(rooms: number[]): Cohort[] {
    const byWeight = new Map<number, Cohort>();
    for (const [index, { weight, preference }] of this.#bidders.entries()) {
      const cohort = byWeight.get(weight) ?? { weight, rank: 0, bid: this.#bid(0, weight), hungry: [] };
      cohort.hungry.push({ index, preference, room: rooms[index] ?? 0 });
      byWeight.set(weight, cohort);
    }
    return [...byWeight.values()];
  }
}

/** At least one each, and together always more than enough. */
function capacities(bidders: readonly Bidder[], partitions: number): number[] {
  const totalWeight = bidders.reduce((sum, { weight }) => sum + weight, 0);
  return bidders.map(({ weight, maxLoad }) => {
    const fair = (partitions * weight) / totalWeight;
    return Math.max(Math.ceil(fair), Math.floor(fair * maxLoad));
  });
}

/** Restores a binary min-heap whose root's bid has risen. */
function sinkRoot(heap: Cohort[], root: Cohort): void {
  let at = 0;
  for (;;) {
    const first = 2 * at + 1;
    const next = (heap[first + 1]?.bid ?? Infinity) < (heap[first]?.bid ?? Infinity) ? first + 1 : first;
    const child = heap[next];
    if (!child || child.bid >= root.bid) break;
    heap[at] = child;
    at = next;
  }
  heap[at] = root;
}
