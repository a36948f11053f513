/** The hash chain of one key. docs/records.md gives users the same recipe, so it can never change. */

/** The `previous` of a key's first entry. */
export const NO_HASH = '0'.repeat(64);

/** SHA-256, in lower-case hexadecimal, of bytes or of text as UTF-8. */
export type Digest = (data: Uint8Array | string) => string;

export interface Link {
  previous: string;
  /** From 1, with no gaps. */
  sequence: number;
  /** By the writer's wall clock. Nothing depends on it. */
  at: number;
  /** A write is refused below the fence of the one before it, so the last is also the highest. */
  fence: number | null;
  /** Both are null for a deletion. */
  contentType: string | null;
  valueHash: string | null;
}

/** No field can hold a line break, so no two links have the same text. */
export function hashOf(key: string, link: Link, digest: Digest): string {
  const { previous, sequence, at, fence, contentType, valueHash } = link;
  const fields = [previous, key, sequence, at, fence, contentType, valueHash];
  return digest(fields.map((field) => `${field ?? ''}\n`).join(''));
}
