/**
 * Capped, weighted rendezvous hashing.
 *
 * Each member bids for each partition, and the lowest bid wins unless lower bids have filled that
 * member. A bid is an exponential variate over the member's weight, which makes shares proportional
 * to weights. Ours come from a permutation instead of independent hashes: every member holds the
 * same set of bids, in its own order. That halves the variance of shares, and lets bids be taken in
 * rising order, so a table costs about P ln P steps however many members there are.
 *
 * Only +, × and ÷ on doubles are used, which IEEE 754 makes the same on every platform.
 */
import { Auction } from './auction.ts';
import { Preference } from './preference.ts';

/** Far below any setting. Gossip admits any positive weight, and a bid must stay finite to be compared. */
const MIN_WEIGHT = 1e-9;

export interface Bidder {
  readonly name: string;
  readonly weight: number;
  readonly maxLoad: number;
}

export class Rendezvous {
  /** For each partition, its owner's index among the bidders. */
  readonly owners: Uint16Array;
  readonly #bidders: { weight: number; preference: Preference }[];
  /** The expected k-th lowest of P exponential variates. */
  readonly #bids: Float64Array;

  /** `bidders` is sorted by name, which breaks ties, and is not empty. */
  constructor(bidders: readonly Bidder[], partitions: number) {
    this.#bidders = bidders.map(({ name, weight }) => ({
      weight: Math.max(weight, MIN_WEIGHT),
      preference: new Preference(name, partitions),
    }));
    this.#bids = new Float64Array(partitions);
    for (let rank = 0, sum = 0; rank < partitions; rank++) this.#bids[rank] = sum += 1 / (partitions - rank);
    this.owners = new Auction(this.#bidders, this.#bids, capacities(bidders, partitions)).settle();
  }

  /** Caps play no part. */
  bidOf(index: number, partition: number): number {
    const bidder = this.#bidders[index];
    return bidder ? (this.#bids[bidder.preference.rankOf(partition)] ?? Infinity) / bidder.weight : Infinity;
  }
}

/** At least one each, and together always enough. */
function capacities(bidders: readonly Bidder[], partitions: number): Int32Array {
  const totalWeight = bidders.reduce((sum, { weight }) => sum + weight, 0);
  return Int32Array.from(bidders, ({ weight, maxLoad }) => {
    const fair = (partitions * weight) / totalWeight;
    return Math.min(partitions, Math.max(Math.ceil(fair), Math.floor(fair * maxLoad)));
  });
}
