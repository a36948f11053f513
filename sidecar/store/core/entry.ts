/**
 * One version of one key, and the one form that it has in memory, on disk and on the wire:
 * `id | 0x00 | version (7) | writer (4) | expiry (6) | flags (1) | type's length (1) | type | value`.
 * The id comes first, so packed entries sort as their ids do.
 */
import { mix } from '../../placement/hash.ts';
import type { Bytes } from './bytes.ts';
import type { Id } from './id.ts';

export type Packed = Bytes;

export interface EntryFields {
  readonly id: Id;
  /** A reading of the hybrid clock. */
  readonly version: number;
  /** Stands for the instance that stamped it, and orders two equal versions. */
  readonly writer: number;
  /** Unix milliseconds, or 0 for never. */
  readonly expiresAtMs: number;
  readonly isEvictable: boolean;
  /** No older version outlives it, so once it has expired it hides nothing. */
  readonly isSole: boolean;
  readonly type: string;
  /** A tombstone has none. */
  readonly value: Bytes | undefined;
}

export interface Entry extends EntryFields {
  readonly packed: Packed;
}

export interface LiveEntry extends Entry {
  readonly value: Bytes;
}

/** Fingerprints, and their sums, are taken modulo this. */
export const DIGEST_RANGE = 2 ** 48;

const HEADER_BYTES = 20;
const Flag = { tombstone: 1, evictable: 2, sole: 4 } as const;

export function makeEntry(fields: EntryFields): Entry {
  const { id, version, writer, expiresAtMs, isEvictable, isSole, type, value } = fields;
  const flags =
    (value === undefined ? Flag.tombstone : 0) |
    (isEvictable ? Flag.evictable : 0) |
    (isSole ? Flag.sole : 0);
  const [high, soon] = [version / 2 ** 32, expiresAtMs / 2 ** 24];
  // oxfmt-ignore
  const header = String.fromCharCode(
    0,
    byte(high, 2), byte(high, 1), byte(high, 0), byte(version, 3), byte(version, 2), byte(version, 1), byte(version, 0),
    byte(writer, 3), byte(writer, 2), byte(writer, 1), byte(writer, 0),
    byte(soon, 2), byte(soon, 1), byte(soon, 0), byte(expiresAtMs, 2), byte(expiresAtMs, 1), byte(expiresAtMs, 0),
    flags,
    type.length,
  );
  // Joined, since `+` would keep the parts, and a tree of them besides.
  const packed = [id, header, type, value ?? ''].join('');
  return { id, version, writer, expiresAtMs, isEvictable, isSole, type, value, packed };
}

/** Whether bytes from a peer or a disk have the shape that `unpackEntry` trusts. */
export function isPacked(bytes: Bytes): boolean {
  const at = bytes.indexOf('\0', 2);
  return at > 2 && at + HEADER_BYTES + bytes.charCodeAt(at + HEADER_BYTES - 1) <= bytes.length;
}

export function unpackEntry(packed: Packed): Entry {
  const at = packed.indexOf('\0', 2);
  const flags = packed.charCodeAt(at + 18);
  const valueAt = at + HEADER_BYTES + packed.charCodeAt(at + 19);
  return {
    id: packed.slice(0, at),
    version: read(packed, at + 1, 7),
    writer: read(packed, at + 8, 4),
    expiresAtMs: read(packed, at + 12, 6),
    isEvictable: (flags & Flag.evictable) !== 0,
    isSole: (flags & Flag.sole) !== 0,
    type: packed.slice(at + HEADER_BYTES, valueAt),
    value: flags & Flag.tombstone ? undefined : packed.slice(valueAt),
    packed,
  };
}

export function idIn(packed: Packed): Id {
  return packed.slice(0, packed.indexOf('\0', 2));
}

export function isLive(entry: Entry | undefined, wallMs: number): entry is LiveEntry {
  return entry?.value !== undefined && (entry.expiresAtMs === 0 || entry.expiresAtMs > wallMs);
}

/** A total order, so copies may be merged in any order, any number of times. */
export function isNewer(entry: Entry, than: Entry | undefined): boolean {
  if (!than) return true;
  return entry.version === than.version ? entry.writer > than.writer : entry.version > than.version;
}

/** A hash of the id and the stamp alone, so it does not change when a value expires. */
export function fingerprintOf({ id, version, writer, packed }: Entry): number {
  let high = writer | 0;
  let low = version | 0;
  for (let at = 0, end = id.length; at < end; at++) {
    const byte = packed.charCodeAt(at);
    high = Math.imul(high ^ byte, 0x01000193);
    low = Math.imul(low ^ byte, 0x5bd1e995);
    low ^= low >>> 15;
  }
  high = mix(high ^ (version / 2 ** 32));
  return mix(high ^ mix(low)) * 0x10000 + (mix(low + high) & 0xffff);
}

/** The least significant is 0, and the most is 3. */
function byte(value: number, significance: number): number {
  return (value >>> (8 * significance)) & 255;
}

function read(bytes: Bytes, at: number, length: number): number {
  let value = 0;
  for (let end = at + length; at < end; at++) value = value * 256 + bytes.charCodeAt(at);
  return value;
}
