const RUN_CHUNKS = 256;
/** A Buffer costs about 200 bytes besides its own, which is little beside this. */
const SMALL_CHUNK_BYTES = 2048;

/** The chunks of a body that is being kept. Small ones are joined, so that it costs about its size however it came. */
export class Pile {
  readonly chunks: Buffer[] = [];
  bytes = 0;
  #runChunks = 0;
  #runBytes = 0;

  push(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.bytes += chunk.length;
    this.#runBytes += chunk.length;
    if (++this.#runChunks < RUN_CHUNKS) return;
    if (this.#runBytes < RUN_CHUNKS * SMALL_CHUNK_BYTES)
      this.chunks.push(Buffer.concat(this.chunks.splice(-RUN_CHUNKS), this.#runBytes));
    this.#runChunks = this.#runBytes = 0;
  }

  clear(): void {
    this.chunks.length = this.bytes = this.#runChunks = this.#runBytes = 0;
  }

  /** A copy. */
  whole(): Buffer {
    return Buffer.concat(this.chunks, this.bytes);
  }
}
