import { createHash } from 'node:crypto';
import type { Bytes } from '../../store/core/bytes.ts';
import { handled, readAhead, readChunk, writeChunk } from './chunks.ts';
import { IF_ABSENT, atVersion, put, touch, type Entries } from './entries.ts';
import { newName, uploadsOf, type Intent } from './intent.ts';
import { ABANDONED_MS, MAX_ATTEMPTS, WINDOW_CHUNKS } from './limits.ts';
import { RESERVATION, chunkCountOf, digestOf, encodeManifest, type Manifest } from './manifest.ts';
import { contended, readSlot, slotIdOf } from './slot.ts';

/** How many more chunks one write of the intent allows. */
const STRIDE_CHUNKS = 16;

export interface Uploaded {
  id: string;
  size: number;
  /** False if the store already had a sound blob of that content. */
  isNew: boolean;
}

/** One write, so it needs no intent. Writing it over an earlier one mends that, and takes no more room. */
export async function uploadInline(entries: Entries, content: Bytes): Promise<Uploaded> {
  const id = Buffer.from(digestOf(content), 'latin1').toString('hex');
  const { manifest } = await readSlot(entries, id, 'first');
  const value = encodeManifest(id, { size: content.length, payload: content });
  await entries.insist([put(slotIdOf(entries, id), value)]);
  return { id, size: content.length, isNew: !manifest };
}

/** The id is known only at the end, so the chunks are stored first, and deleted if they were not needed. */
export class ChunkedUpload {
  readonly #entries: Entries;
  readonly #intent: Intent;
  readonly #signal: AbortSignal;
  readonly #name = newName();
  readonly #writes: Promise<void>[] = [];

  constructor(entries: Entries, intent: Intent, signal: AbortSignal) {
    this.#entries = entries;
    this.#intent = intent;
    this.#signal = signal;
  }

  async run(chunks: AsyncIterable<Bytes>): Promise<Uploaded> {
    try {
      const { id, manifest } = await this.#store(chunks);
      const kept = await this.#publish(id, manifest);
      await this.#intent.finish(kept);
      return { id, size: manifest.size, isNew: kept === this.#name };
    } catch (error) {
      // Or a chunk could overtake its own deletion.
      await Promise.allSettled(this.#writes);
      await this.#intent.abandon();
      throw error;
    }
  }

  async #store(chunks: AsyncIterable<Bytes>): Promise<{ id: string; manifest: Manifest }> {
    const whole = createHash('sha256');
    const digests: Bytes[] = [];
    let size = 0;
    for await (const chunk of chunks) {
      const index = digests.length;
      if (index % STRIDE_CHUNKS === 0) await this.#intent.declare({ [this.#name]: index + STRIDE_CHUNKS });
      else await this.#intent.renew();
      this.#writes.push(handled(writeChunk(this.#entries, this.#name, index, chunk)));
      whole.update(chunk, 'latin1');
      digests.push(digestOf(chunk));
      size += chunk.length;
      if (this.#writes.length >= WINDOW_CHUNKS) await this.#writes.shift();
    }
    await Promise.all(this.#writes);
    return { id: whole.digest('hex'), manifest: { size, upload: this.#name, payload: digests.join('') } };
  }

  /**
   * Gives the upload that the blob's manifest names afterwards. The manifest is written on the condition of a
   * version that was read before the intent's last write, so whoever settles the intent can fence it.
   */
  async #publish(id: string, manifest: Manifest): Promise<string | undefined> {
    const entries = this.#entries;
    const slotId = slotIdOf(entries, id);
    let checked: Bytes | undefined;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      this.#signal.throwIfAborted();
      const slot = await readSlot(entries, id, 'first');
      if (slot.manifest && (slot.value === checked || (await this.#isWhole(slot.manifest)))) {
        // It may be at its first replica alone, or deleted since.
        if (await entries.try(touch(slotId, atVersion(slot.version)))) return slot.manifest.upload;
        checked = slot.value;
        continue;
      }
      const isEmpty = slot.value === undefined && !slot.isDamaged;
      const held = isEmpty ? await entries.try(put(slotId, RESERVATION, IF_ABSENT, ABANDONED_MS)) : slot;
      if (!held) continue;
      await this.#intent.declare({ ...uploadsOf(slot.manifest), ...uploadsOf(manifest) }, id);
      if (await entries.try(put(slotId, encodeManifest(id, manifest), atVersion(held.version))))
        return this.#name;
    }
    throw contended(id);
  }

  /** A manifest can outlive its chunks when members are lost. An upload must then replace it. */
  async #isWhole(manifest: Manifest): Promise<boolean> {
    const read = (index: number): Promise<Bytes | undefined> => readChunk(this.#entries, manifest, index);
    for await (const chunk of readAhead(0, chunkCountOf(manifest) - 1, read)) {
      if (chunk === undefined) return false;
      this.#signal.throwIfAborted();
      await this.#intent.renew();
    }
    return true;
  }
}
