import type { Member } from '../membership/core/member.ts';
import { hashText } from './hash.ts';
import { partitionOf } from './partition.ts';
import { Rendezvous } from './rendezvous.ts';

/** One ring at one moment: who owns each partition. It is a function of its members alone. */
export class Ring {
  readonly name: string;
  readonly partitions: number;
  /** Sorted by name. Empty while the ring has no owners. */
  readonly members: readonly Member[];
  readonly #inputs: string;
  #built: Rendezvous | undefined;

  /** The table of `previous` is kept if no input of placement has changed. */
  constructor(name: string, members: readonly Member[], partitions: number, previous?: Ring) {
    this.name = name;
    this.partitions = partitions;
    this.members = members;
    const inputs = members.map((member) => [member.name, member.weight, member.maxLoad, member.zone]);
    this.#inputs = JSON.stringify([partitions, inputs]);
    if (previous && previous.#inputs === this.#inputs) this.#built = previous.#built;
  }

  /** Built when first needed, so a burst of changes costs one build. */
  get #rendezvous(): Rendezvous | undefined {
    if (this.members.length > 0) this.#built ??= new Rendezvous(this.members, this.partitions);
    return this.#built;
  }

  /** Equal at two members when their tables are. */
  get checksum(): string {
    return hashText(this.#inputs, 0).toString(16).padStart(8, '0');
  }

  /** For each partition, its owner's index in `members`. */
  get table(): ArrayLike<number> & Iterable<number> {
    return this.#rendezvous?.owners ?? [];
  }

  ownerOf(partition: number): Member | undefined {
    return this.members[this.#rendezvous?.owners[partition] ?? 0];
  }

  ownerOfKey(key: string): Member | undefined {
    return this.ownerOf(partitionOf(key, this.partitions));
  }

  replicasOfKey(key: string, count: number): Member[] {
    return this.replicasOf(partitionOf(key, this.partitions), count);
  }

  /** The ring as it would be had that instance never joined. */
  without(instance: string): Ring {
    const others = this.members.filter((member) => member.instance !== instance);
    return new Ring(this.name, others, this.partitions, this);
  }

  /** The owner, then the next bidders, each from a zone with the fewest replicas so far. */
  replicasOf(partition: number, count: number): Member[] {
    const owner = this.ownerOf(partition);
    if (!owner || !this.#rendezvous) return [];
    if (count === 1) return [owner];
    const inZone = new Map([[owner.zone, 1]]);
    const others = this.#rendezvous
      .rank(partition)
      .flatMap((index) => this.members[index] ?? [])
      .filter((member) => member !== owner)
      .map((member) => {
        const before = inZone.get(member.zone) ?? 0;
        inZone.set(member.zone, before + 1);
        return { member, before };
      })
      .sort((a, b) => a.before - b.before);
    return [owner, ...others.slice(0, count - 1).map(({ member }) => member)];
  }

  partitionsOf(instance: string): number {
    const index = this.members.findIndex((member) => member.instance === instance);
    return index < 0 ? 0 : (this.partitionCounts()[index] ?? 0);
  }

  /** How many partitions each of `members` owns. */
  partitionCounts(): number[] {
    const counts = this.members.map(() => 0);
    for (const index of this.table) counts[index] = (counts[index] ?? 0) + 1;
    return counts;
  }
}
