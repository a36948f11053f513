/** A set of partitions, one bit each. Sets that are combined have the same `capacity`. */
export class PartitionSet implements Iterable<number> {
  readonly capacity: number;
  readonly #words: Int32Array;

  constructor(capacity: number, partitions: Iterable<number> = []) {
    this.capacity = capacity;
    this.#words = new Int32Array(Math.ceil(capacity / 32));
    for (const partition of partitions) this.add(partition);
  }

  get isEmpty(): boolean {
    return this.#words.every((word) => word === 0);
  }

  has(partition: number): boolean {
    return ((this.#words[partition >> 5] ?? 0) & (1 << partition)) !== 0;
  }

  add(partition: number): void {
    this.#words[partition >> 5] = (this.#words[partition >> 5] ?? 0) | (1 << partition);
  }

  plus(other: PartitionSet): PartitionSet {
    return this.#combine(other, (ours, theirs) => ours | theirs);
  }

  minus(other: PartitionSet): PartitionSet {
    return this.#combine(other, (ours, theirs) => ours & ~theirs);
  }

  within(other: PartitionSet): PartitionSet {
    return this.#combine(other, (ours, theirs) => ours & theirs);
  }

  /** In rising order. */
  [Symbol.iterator](): Iterator<number> {
    const partitions: number[] = [];
    for (let at = 0; at < this.#words.length; at++) {
      for (let word = this.#words[at] ?? 0; word !== 0; word &= word - 1) {
        partitions.push(at * 32 + 31 - Math.clz32(word & -word));
      }
    }
    return partitions.values();
  }

  #combine(other: PartitionSet, merge: (ours: number, theirs: number) => number): PartitionSet {
    const result = new PartitionSet(this.capacity);
    for (let at = 0; at < this.#words.length; at++) {
      result.#words[at] = merge(this.#words[at] ?? 0, other.#words[at] ?? 0);
    }
    return result;
  }
}
