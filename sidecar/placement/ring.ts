import type { Member } from '../membership/core/member.ts';
import { checksumOf, haveSameInputs } from './inputs.ts';
import { partitionOf } from './partition.ts';
import { Rendezvous } from './rendezvous.ts';

/** One ring at one moment: who owns each partition. It is a function of its members alone. */
export class Ring {
  readonly algorithm = 'rendezvous' as const;
  readonly name: string;
  readonly partitions: number;
  /** Sorted by name. Empty while the ring has no owners. */
  readonly members: readonly Member[];
  /** Filled when first needed, so a burst of changes costs one build. Rings of equal inputs share it. */
  readonly #derived: { rendezvous?: Rendezvous; counts?: readonly number[]; checksum?: string };

  /** The table of `previous` is kept if no input of placement has changed. */
  constructor(name: string, members: readonly Member[], partitions: number, previous?: Ring) {
    this.name = name;
    this.partitions = partitions;
    this.members = members;
    const isSame = previous?.partitions === partitions && haveSameInputs(previous.members, members);
    this.#derived = isSame ? previous.#derived : {};
  }

  get #rendezvous(): Rendezvous | undefined {
    if (this.members.length === 0) return undefined;
    return (this.#derived.rendezvous ??= new Rendezvous(this.members, this.partitions));
  }

  /** Equal at two members when their tables are. */
  get checksum(): string {
    return (this.#derived.checksum ??= checksumOf(this.partitions, this.members));
  }

  /** For each partition, its owner's index in `members`. */
  get table(): ArrayLike<number> & Iterable<number> {
    return this.#rendezvous?.owners ?? [];
  }

  ownerOf(partition: number): Member | undefined {
    const index = this.#rendezvous?.owners[partition];
    return index === undefined ? undefined : this.members[index];
  }

  ownerOfKey(key: string): Member | undefined {
    return this.ownerOf(partitionOf(key, this.partitions));
  }

  replicasOfKey(key: string, count: number): Member[] {
    return this.replicasOf(partitionOf(key, this.partitions), count);
  }

  /** The owner, then the next bidders, each from a zone with the fewest replicas so far. */
  replicasOf(partition: number, count: number): Member[] {
    return this.replicaIndexesOf(partition, count).flatMap((index) => this.members[index] ?? []);
  }

  /** The same, as indexes into `members`. The store asks for every partition, so it sorts nothing. */
  replicaIndexesOf(partition: number, count: number): number[] {
    const { members } = this;
    const rendezvous = this.#rendezvous;
    const owner = rendezvous?.owners[partition];
    if (!rendezvous || owner === undefined || count < 1) return [];
    const chosen = [owner];
    const bids = count > 1 ? members.map((_, index) => rendezvous.bidOf(index, partition)) : [];
    while (chosen.length < Math.min(count, members.length)) {
      let best = -1;
      let fewest = Infinity;
      for (let index = 0; index < members.length; index++) {
        let inZone = 0;
        for (const other of chosen) {
          if (other === index) inZone = Infinity;
          else if (members[other]?.zone === members[index]?.zone) inZone++;
        }
        const isBetter =
          inZone === fewest && best >= 0 ? (bids[index] ?? 0) < (bids[best] ?? 0) : inZone < fewest;
        if (isBetter) [best, fewest] = [index, inZone];
      }
      chosen.push(best);
    }
    return chosen;
  }

  /** This ring with other members, sorted by name. */
  withMembers(members: readonly Member[]): Ring {
    return new Ring(this.name, members, this.partitions, this);
  }

  /** The ring as it would be had that instance never joined. */
  without(instance: string): Ring {
    return this.withMembers(this.members.filter((member) => member.instance !== instance));
  }

  partitionsOf(instance: string): number {
    const index = this.members.findIndex((member) => member.instance === instance);
    return index < 0 ? 0 : (this.partitionCounts()[index] ?? 0);
  }

  /** How many partitions each of `members` owns. */
  partitionCounts(): readonly number[] {
    if (this.#derived.counts) return this.#derived.counts;
    const counts = this.members.map(() => 0);
    for (const index of this.table) counts[index] = (counts[index] ?? 0) + 1;
    return (this.#derived.counts = counts);
  }

  /** The part of all keys that each of `members` owns, from 0 to 1. */
  shares(): number[] {
    return this.partitionCounts().map((count) => count / this.partitions);
  }
}
