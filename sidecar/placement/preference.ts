import { hashText, mix } from './hash.ts';

const ROUNDS = 4;

/**
 * The order in which one member wants the partitions: a permutation keyed by its name, computed in
 * either direction without being stored. It is a Feistel network on the next even number of bits,
 * applied again until the result is a partition.
 */
export class Preference {
  readonly #partitions: number;
  readonly #halfBits: number;
  readonly #mask: number;
  readonly #keys: Int32Array;

  constructor(name: string, partitions: number) {
    this.#partitions = partitions;
    this.#halfBits = Math.max(1, (33 - Math.clz32(partitions - 1)) >> 1);
    this.#mask = (1 << this.#halfBits) - 1;
    this.#keys = Int32Array.from({ length: ROUNDS }, (_, round) => hashText(name, round << 16));
  }

  partitionAt(rank: number): number {
    return this.#permute(rank, 0, 1);
  }

  rankOf(partition: number): number {
    return this.#permute(partition, ROUNDS - 1, -1);
  }

  /** Since the halves are swapped back at the end, the inverse is the same with the keys reversed. */
  #permute(input: number, firstRound: number, step: number): number {
    let value = input;
    do {
      let left = value >> this.#halfBits;
      let right = value & this.#mask;
      for (let round = firstRound; round >= 0 && round < ROUNDS; round += step) {
        const mixed = left ^ (mix(right ^ (this.#keys[round] ?? 0)) & this.#mask);
        left = right;
        right = mixed;
      }
      value = (right << this.#halfBits) | left;
    } while (value >= this.#partitions);
    return value;
  }
}
