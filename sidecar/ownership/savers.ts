import { Problem } from '../errors/problem.ts';
import { PartitionSet } from './core/partition-set.ts';

export const MAX_SAVERS = 64;

interface Saver {
  connections: number;
  /** When its last connection closed. */
  leftAtMs: number;
  /** The partitions that have gone since then, without its hearing of it. */
  missed: PartitionSet;
}

/** The subscribers that acknowledge hand-offs. One that disconnects is expected back for a while. */
export class Savers {
  readonly #patienceMs: number;
  readonly #nothing: PartitionSet;
  readonly #byName = new Map<string, Saver>();

  constructor(patienceMs: number, partitions: number) {
    this.#nothing = new PartitionSet(partitions);
    this.#patienceMs = patienceMs;
  }

  get names(): string[] {
    const isExpected = ({ connections, leftAtMs }: Saver): boolean =>
      connections > 0 || performance.now() - leftAtMs < this.#patienceMs;
    return [...this.#byName].filter(([, saver]) => isExpected(saver)).map(([name]) => name);
  }

  /** Whether it has subscribed, at any time that is still remembered. */
  knows(name: string): boolean {
    return this.#byName.has(name);
  }

  onGone(partitions: PartitionSet): void {
    for (const saver of this.#byName.values())
      if (saver.connections === 0) saver.missed = saver.missed.plus(partitions);
  }

  /** Those of `held` that may have been at another member since that subscriber was last connected. */
  staleFor(name: string | undefined, held: PartitionSet): PartitionSet {
    return this.#byName.get(name ?? '')?.missed.within(held) ?? held;
  }

  /** Returns what to call when that connection closes. Throws `overloaded`. */
  connect(name: string): () => void {
    const saver = this.#byName.get(name) ?? this.#admit(name);
    saver.connections++;
    saver.missed = this.#nothing;
    return () => {
      saver.connections--;
      saver.leftAtMs = performance.now();
    };
  }

  /** Stops expecting those that are not connected, and returns their names. */
  giveUpOnAbsent(): string[] {
    const absent = [...this.#byName].filter(([, saver]) => saver.connections === 0);
    for (const [, saver] of absent) saver.leftAtMs = -Infinity;
    return absent.map(([name]) => name);
  }

  #admit(name: string): Saver {
    if (this.#byName.size >= MAX_SAVERS) {
      const expected = this.names;
      const stale = [...this.#byName.keys()].find((known) => !expected.includes(known));
      if (stale === undefined)
        throw new Problem('overloaded', `Hand-offs already wait for ${MAX_SAVERS} subscribers.`);
      this.#byName.delete(stale);
    }
    const saver = { connections: 0, leftAtMs: 0, missed: this.#nothing };
    this.#byName.set(name, saver);
    return saver;
  }
}
