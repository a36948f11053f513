/**
 * An intent lists uploads whose chunks must go unless the blob's manifest names them. It is written before
 * anything that could strand a chunk, and each write of it depends on the last. So whoever gives it a new
 * version stops its owner, and may settle it.
 */
import { randomBytes } from 'node:crypto';
import * as z from 'zod';
import { Problem } from '../../errors/problem.ts';
import type { Bytes } from '../../store/core/bytes.ts';
import type { Id } from '../../store/core/id.ts';
import { decodeStored, encodeStored } from '../stored-format.ts';
import { deleteChunks } from './chunks.ts';
import { IF_ABSENT, atVersion, put, type Entries } from './entries.ts';
import { RENEW_MS } from './limits.ts';
import { chunkCountOf, type Manifest } from './manifest.ts';
import { fenceSlot } from './slot.ts';
import { Space } from './spaces.ts';

const FORMAT = 1;
const planSchema = z.object({
  /** The instance that is at work. */
  owner: z.string(),
  /** Set before the first write of a manifest. */
  blob: z.string().optional(),
  /** How many chunks each may have, by upload. */
  uploads: z.record(z.string(), z.int().min(0)),
});

export type Plan = z.output<typeof planSchema>;

/** Every intent's key begins with one of these hash tags, so the janitor has few partitions to look into. */
export const INTENT_TAGS = Array.from({ length: 16 }, (_, index) => `{${index}}`);

export function newName(): string {
  return randomBytes(16).toString('hex');
}

export function uploadsOf(manifest: Manifest | undefined): Plan['uploads'] {
  return manifest?.upload === undefined ? {} : { [manifest.upload]: chunkCountOf(manifest) };
}

export function encodePlan(plan: Plan): Bytes {
  return Buffer.from(encodeStored(FORMAT, plan)).toString('latin1');
}

/** Throws a Problem. */
export function decodePlan(key: string, value: Bytes): Plan {
  return decodeStored(key, Buffer.from(value, 'latin1'), FORMAT, planSchema, 'store');
}

/** Deletes the chunks that nothing names, and then the intent. Nobody may be acting on `plan` any more. */
export async function settle(entries: Entries, id: Id, plan: Plan): Promise<void> {
  const manifest = plan.blob === undefined ? undefined : await fenceSlot(entries, plan.blob);
  await sweep(entries, id, plan, manifest?.upload);
}

async function sweep(entries: Entries, id: Id, { uploads }: Plan, kept: string | undefined): Promise<void> {
  for (const [upload, count] of Object.entries(uploads))
    if (upload !== kept) await deleteChunks(entries, upload, count);
  // A stray chunk could arrive after its deletion, so the janitor goes over it once more.
  if (!entries.hasStrayWrite) await entries.try({ op: 'delete', id });
}

/** An intent, in the hands of its owner. */
export class Intent {
  readonly #entries: Entries;
  readonly #id: Id;
  #plan: Plan;
  #version: number | undefined;
  #writtenAtMs = 0;

  constructor(entries: Entries, owner: string) {
    const name = newName();
    const tag = INTENT_TAGS[Number.parseInt(name.charAt(0), 16)] ?? '';
    this.#entries = entries;
    this.#id = entries.idOf(Space.intents, tag + name);
    this.#plan = { owner, uploads: {} };
  }

  /** Adds to the plan. Rejects with a Problem, and then the owner must do no more than `abandon`. */
  async declare(uploads: Plan['uploads'], blob = this.#plan.blob): Promise<void> {
    this.#plan = { ...this.#plan, blob, uploads: { ...this.#plan.uploads, ...uploads } };
    const value = encodePlan(this.#plan);
    const condition = this.#version === undefined ? IF_ABSENT : atVersion(this.#version);
    const written = await this.#entries.try(put(this.#id, value, condition));
    if (!written)
      throw new Problem('timeout', 'The other members took this call for abandoned, and undid it.');
    this.#version = written.version;
    this.#writtenAtMs = performance.now();
  }

  /** Deleting is how a full store is mended, so it goes on without an intent that does not fit. */
  async declareIfRoom(uploads: Plan['uploads'], blob: string): Promise<void> {
    await this.declare(uploads, blob).catch((error: unknown) => {
      if (!(error instanceof Problem && error.code === 'store_full')) throw error;
    });
  }

  /** Shows the janitor that the work goes on. */
  async renew(): Promise<void> {
    if (performance.now() - this.#writtenAtMs > RENEW_MS) await this.declare({});
  }

  /** The slot is known to name `kept`, or none of the uploads. What fails here is left to the janitor. */
  async finish(kept: string | undefined): Promise<void> {
    if (this.#isDeclared) await sweep(this.#entries, this.#id, this.#plan, kept).catch(() => {});
  }

  /** For when the call has failed, and what the slot holds is unknown. It never rejects either. */
  async abandon(): Promise<void> {
    if (this.#isDeclared) await settle(this.#entries, this.#id, this.#plan).catch(() => {});
  }

  get #isDeclared(): boolean {
    return Object.keys(this.#plan.uploads).length > 0;
  }
}
