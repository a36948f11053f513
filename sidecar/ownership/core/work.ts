/** A request ends by itself, and is waited for. A stream does not, and is cut. */
export type WorkKind = 'request' | 'stream';

/** How much the app has in hand for each partition. */
export class Work {
  readonly #requests: Uint32Array;
  readonly #streams: Uint32Array;

  constructor(partitions: number) {
    this.#requests = new Uint32Array(partitions);
    this.#streams = new Uint32Array(partitions);
  }

  change(partition: number, kind: WorkKind, by: 1 | -1): void {
    const counts = kind === 'request' ? this.#requests : this.#streams;
    counts[partition] = (counts[partition] ?? 0) + by;
  }

  hasRequests(partition: number): boolean {
    return this.#requests[partition] !== 0;
  }

  isIdle(partition: number): boolean {
    return this.#requests[partition] === 0 && this.#streams[partition] === 0;
  }
}
