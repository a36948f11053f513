import { hashText, mix } from './hash.ts';

/**
 * The order in which one member wants the partitions: a permutation keyed by its name, computed in
 * either direction without being stored. It is a Feistel network of four rounds on the next even
 * number of bits, applied again until the result is a partition.
 */
export class Preference {
  readonly #partitions: number;
  readonly #halfBits: number;
  readonly #keys: Int32Array;

  constructor(name: string, partitions: number) {
    this.#partitions = partitions;
    this.#halfBits = Math.max(1, (33 - Math.clz32(partitions - 1)) >> 1);
    this.#keys = new Int32Array(4);
    for (let round = 0; round < 4; round++) this.#keys[round] = hashText(name, round << 16);
  }

  partitionAt(rank: number): number {
    return this.#permute(rank, 0);
  }

  rankOf(partition: number): number {
    return this.#permute(partition, 3);
  }

  /** Since the halves end swapped, the inverse is the same with the keys reversed, which `flip` = 3 does. */
  #permute(input: number, flip: 0 | 3): number {
    const keys = this.#keys;
    const halfBits = this.#halfBits;
    const mask = (1 << halfBits) - 1;
    let value = input;
    do {
      let left = value >> halfBits;
      let right = value & mask;
      left ^= mix(right ^ (keys[flip] ?? 0)) & mask;
      right ^= mix(left ^ (keys[1 ^ flip] ?? 0)) & mask;
      left ^= mix(right ^ (keys[2 ^ flip] ?? 0)) & mask;
      right ^= mix(left ^ (keys[3 ^ flip] ?? 0)) & mask;
      value = (right << halfBits) | left;
    } while (value >= this.#partitions);
    return value;
  }
}
