import type { Preference } from './preference.ts';

/**
 * Finds the table that taking every bid in rising order would give, without sorting the bids.
 *
 * This is deferred acceptance (Gale and Shapley, 1962): a partition keeps the best bid so far, and
 * a member that is outbid has room to bid again. Both sides rank by the same bids, so there is one
 * stable outcome, and the order of bidding affects only how soon it is reached.
 */
export class Auction {
  readonly #bidders: readonly { weight: number; preference: Preference }[];
  readonly #bids: Float64Array;
  /** For each bidder: how many more partitions it may hold, and the rank of its next bid. */
  readonly #rooms: Int32Array;
  readonly #ranks: Int32Array;
  /** For each partition: who holds it, and with which bid. */
  readonly #owners: Uint16Array;
  readonly #best: Float64Array;
  #unowned: number;

  /** `bids` rises, and has one for each partition. `rooms` is used up, and totals at least as many. */
  constructor(
    bidders: readonly { weight: number; preference: Preference }[],
    bids: Float64Array,
    rooms: Int32Array,
  ) {
    this.#bidders = bidders;
    this.#bids = bids;
    this.#rooms = rooms;
    this.#ranks = new Int32Array(bidders.length);
    this.#owners = new Uint16Array(bids.length);
    this.#best = new Float64Array(bids.length).fill(Infinity);
    this.#unowned = bids.length;
  }

  /** For each partition, its owner's index among the bidders. */
  settle(): Uint16Array {
    let ceiling = 0;
    for (let taken = 0; this.#unowned > 0 || taken > 0;) {
      // Each rise lets in about half as many bids as there are partitions.
      if (this.#unowned > 0) ceiling += 0.5 / this.#weightWithRoom();
      taken = 0;
      for (let index = 0; index < this.#bidders.length; index++) taken += this.#bidUpTo(index, ceiling);
    }
    return this.#owners;
  }

  #weightWithRoom(): number {
    return this.#bidders.reduce((sum, { weight }, index) => (this.#rooms[index] ? sum + weight : sum), 0);
  }

  /** Returns how many partitions the bidder took. */
  #bidUpTo(index: number, ceiling: number): number {
    const bidder = this.#bidders[index];
    const room = this.#rooms[index];
    if (!bidder || !room) return 0;
    const { weight, preference } = bidder;
    const bids = this.#bids;
    const best = this.#best;
    let rank = this.#ranks[index] ?? 0;
    let taken = 0;
    for (; taken < room && rank < bids.length; rank++) {
      const bid = (bids[rank] ?? 0) / weight;
      if (bid > ceiling) break;
      const partition = preference.partitionAt(rank);
      const rival = best[partition] ?? 0;
      if (bid > rival) continue;
      const holder = this.#owners[partition] ?? 0;
      if (bid === rival && holder < index) continue;
      if (rival === Infinity) this.#unowned--;
      else this.#rooms[holder] = (this.#rooms[holder] ?? 0) + 1;
      best[partition] = bid;
      this.#owners[partition] = index;
      taken++;
    }
    this.#ranks[index] = rank;
    this.#rooms[index] = room - taken;
    return taken;
  }
}
