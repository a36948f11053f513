import { MAX_BATCH_KEYS, type Batch, type Subscribe } from './protocol.ts';
import { Retry } from './retry.ts';
import { covers } from './share.ts';

/** A host's end of one subscription: the keys of which that indexer has yet to hear. */
export class Feed {
  readonly id: number;
  readonly #partitions: Uint8Array;
  /** Oldest first, so that later changes cannot hold up the first keys. */
  readonly #unsent = new Set<string>();
  #firstKeysLeft: number;
  #sequence = 0;
  #inFlight: { batch: Batch; keys: Set<string>; retry: Retry } | undefined;

  /** `hosted` gives each key's partition. */
  constructor({ id, partitions }: Subscribe, hosted: ReadonlyMap<string, number>) {
    this.id = id;
    this.#partitions = partitions;
    for (const [key, partition] of hosted) this.note(key, partition);
    this.#firstKeysLeft = this.#unsent.size;
  }

  get dueMs(): number {
    return this.#inFlight?.retry.dueMs ?? Infinity;
  }

  get backlog(): number {
    return this.#unsent.size;
  }

  note(key: string, partition: number): void {
    if (covers(this.#partitions, partition)) this.#unsent.add(key);
  }

  owes(key: string): boolean {
    return this.#unsent.has(key) || this.#inFlight?.keys.has(key) === true;
  }

  acknowledge(sequence: number): void {
    if (sequence === this.#sequence) this.#inFlight = undefined;
  }

  /** What should be sent now, for the first time or again. */
  take(hosted: ReadonlyMap<string, number>, nowMs: number): Batch | undefined {
    if (!this.#inFlight && (this.#unsent.size > 0 || this.#sequence === 0)) {
      const keys = new Set<string>();
      for (const key of this.#unsent) {
        this.#unsent.delete(key);
        if (keys.add(key).size === MAX_BATCH_KEYS) break;
      }
      this.#firstKeysLeft -= keys.size;
      const batch: Batch = {
        type: 'batch',
        id: this.id,
        sequence: ++this.#sequence,
        added: [...keys].filter((key) => hosted.has(key)),
        removed: [...keys].filter((key) => !hosted.has(key)),
        isWhole: this.#firstKeysLeft <= 0,
      };
      this.#inFlight = { batch, keys, retry: new Retry() };
    }
    return this.#inFlight?.retry.take(nowMs) ? this.#inFlight.batch : undefined;
  }
}
