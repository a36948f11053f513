import type { Entry } from './entry.ts';
import type { Id } from './id.ts';

/** A slot of a Set that may be half empty, and the slice that is its key. */
export const EVICTABLE_OVERHEAD_BYTES = 96;

/** Ids in the order in which they were added. */
class Queue {
  readonly #ids = new Set<Id>();
  /** Kept, since a new iterator would step over every deleted slot again. */
  #oldest: Iterator<Id> | undefined;
  #changes = 0;

  add(id: Id): void {
    this.#ids.add(id);
    // One that is never advanced keeps alive each table that the Set has had since.
    if (++this.#changes % 4096 === 0) this.#oldest = undefined;
  }

  delete(id: Id): void {
    this.#ids.delete(id);
  }

  shift(): Id | undefined {
    if (this.#ids.size === 0) return undefined;
    const id = (this.#oldest ??= this.#ids.values()).next().value as Id;
    this.#ids.delete(id);
    return id;
  }
}

/** The order in which evictable entries go: those that have expired, and then the least recently used. */
export class EvictionOrder {
  readonly #spent = new Queue();
  readonly #used = new Queue();

  add(entry: Entry): void {
    this.#queueOf(entry).add(entry.id);
  }

  delete(entry: Entry): void {
    this.#queueOf(entry).delete(entry.id);
  }

  touch(entry: Entry): void {
    this.delete(entry);
    this.add(entry);
  }

  shift(): Id | undefined {
    return this.#spent.shift() ?? this.#used.shift();
  }

  #queueOf({ value }: Entry): Queue {
    return value === undefined ? this.#spent : this.#used;
  }
}
