/** Where ketama puts keys and members: at the little-endian words of MD5 digests. */
import { md5 } from '@noble/hashes/legacy.js';
import { utf8ToBytes } from '@noble/hashes/utils.js';

export const POINTS_PER_DIGEST = 4;
const DIGIT_ZERO = 0x30;

/** Where a key falls on the circle. Every byte counts: ketama has no hash tags. */
export function positionOf(key: string): number {
  return wordOf(md5(utf8ToBytes(key)), 0);
}

/**
 * At least `count` positions of a member: the four words of the digest of `NAME-0`, of `NAME-1`, and
 * so on. `known` is what an earlier call gave for that name.
 */
export function pointsOf(name: string, count: number, known?: Uint32Array): Uint32Array {
  if (known && known.length >= count) return known;
  const positions = new Uint32Array(count);
  if (known) positions.set(known);
  // A new hasher for each digest would cost several times what the hashing does.
  const prefix = md5.create().update(utf8ToBytes(`${name}-`));
  const hasher = md5.create();
  const digit = new Uint8Array(1);
  const digest = new Uint8Array(md5.outputLen);
  for (let at = known?.length ?? 0; at < count; at += POINTS_PER_DIGEST) {
    prefix._cloneInto(hasher);
    for (const character of String(at / POINTS_PER_DIGEST))
      hasher.update(digit.fill(DIGIT_ZERO + Number(character)));
    hasher.digestInto(digest);
    for (let word = 0; word < POINTS_PER_DIGEST; word++) positions[at + word] = wordOf(digest, word);
  }
  return positions;
}

function wordOf(digest: Uint8Array, word: number): number {
  let value = 0;
  for (let byte = 3; byte >= 0; byte--) value = value * 256 + (digest[4 * word + byte] ?? 0);
  return value;
}
