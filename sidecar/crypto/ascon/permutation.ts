/** Five 64-bit words. */
export const STATE_BYTES = 40;
export const MAX_ROUNDS = 12;

/**
 * Applies the last `rounds` rounds of the Ascon permutation (NIST SP 800-232 §3) in place. Each word
 * is held as its high and low 32 bits. No branch and no memory address depends on the state.
 */
export function permute(state: DataView, rounds: number, isLittleEndian: boolean): void {
  const highAt = isLittleEndian ? 4 : 0;
  const lowAt = 4 - highAt;
  let high0 = state.getInt32(highAt, isLittleEndian);
  let high1 = state.getInt32(highAt + 8, isLittleEndian);
  let high2 = state.getInt32(highAt + 16, isLittleEndian);
  let high3 = state.getInt32(highAt + 24, isLittleEndian);
  let high4 = state.getInt32(highAt + 32, isLittleEndian);
  let low0 = state.getInt32(lowAt, isLittleEndian);
  let low1 = state.getInt32(lowAt + 8, isLittleEndian);
  let low2 = state.getInt32(lowAt + 16, isLittleEndian);
  let low3 = state.getInt32(lowAt + 24, isLittleEndian);
  let low4 = state.getInt32(lowAt + 32, isLittleEndian);

  for (let round = MAX_ROUNDS - rounds; round < MAX_ROUNDS; round++) {
    // The round constants are 0xf0, 0xe1, … 0x4b.
    low2 ^= ((15 - round) << 4) | round;

    // The S-box works on one bit of each word, so the two halves go through it apart.
    const h0 = (high1 & (high4 ^ high2 ^ high0)) ^ high3 ^ high2 ^ high1 ^ high0;
    const h1 = (high3 & (high2 ^ high1)) ^ (high2 | high1) ^ high4 ^ high3 ^ high0;
    const h2 = ~((high4 & ~high3) ^ high2 ^ high1);
    const h3 = (~high0 & (high4 ^ high3)) ^ high2 ^ high1 ^ high0;
    const h4 = (high1 & ~(high4 ^ high0)) ^ high4 ^ high3;
    const l0 = (low1 & (low4 ^ low2 ^ low0)) ^ low3 ^ low2 ^ low1 ^ low0;
    const l1 = (low3 & (low2 ^ low1)) ^ (low2 | low1) ^ low4 ^ low3 ^ low0;
    const l2 = ~((low4 & ~low3) ^ low2 ^ low1);
    const l3 = (~low0 & (low4 ^ low3)) ^ low2 ^ low1 ^ low0;
    const l4 = (low1 & ~(low4 ^ low0)) ^ low4 ^ low3;

    // Each word takes in two right rotations of itself. One by 32 or more swaps the halves first.
    // By 19 and 28:
    high0 = h0 ^ ((h0 >>> 19) | (l0 << 13)) ^ ((h0 >>> 28) | (l0 << 4));
    low0 = l0 ^ ((l0 >>> 19) | (h0 << 13)) ^ ((l0 >>> 28) | (h0 << 4));
    // By 61 and 39:
    high1 = h1 ^ ((l1 >>> 29) | (h1 << 3)) ^ ((l1 >>> 7) | (h1 << 25));
    low1 = l1 ^ ((h1 >>> 29) | (l1 << 3)) ^ ((h1 >>> 7) | (l1 << 25));
    // By 1 and 6:
    high2 = h2 ^ ((h2 >>> 1) | (l2 << 31)) ^ ((h2 >>> 6) | (l2 << 26));
    low2 = l2 ^ ((l2 >>> 1) | (h2 << 31)) ^ ((l2 >>> 6) | (h2 << 26));
    // By 10 and 17:
    high3 = h3 ^ ((h3 >>> 10) | (l3 << 22)) ^ ((h3 >>> 17) | (l3 << 15));
    low3 = l3 ^ ((l3 >>> 10) | (h3 << 22)) ^ ((l3 >>> 17) | (h3 << 15));
    // By 7 and 41:
    high4 = h4 ^ ((h4 >>> 7) | (l4 << 25)) ^ ((l4 >>> 9) | (h4 << 23));
    low4 = l4 ^ ((l4 >>> 7) | (h4 << 25)) ^ ((h4 >>> 9) | (l4 << 23));
  }

  state.setInt32(highAt, high0, isLittleEndian);
  state.setInt32(highAt + 8, high1, isLittleEndian);
  state.setInt32(highAt + 16, high2, isLittleEndian);
  state.setInt32(highAt + 24, high3, isLittleEndian);
  state.setInt32(highAt + 32, high4, isLittleEndian);
  state.setInt32(lowAt, low0, isLittleEndian);
  state.setInt32(lowAt + 8, low1, isLittleEndian);
  state.setInt32(lowAt + 16, low2, isLittleEndian);
  state.setInt32(lowAt + 24, low3, isLittleEndian);
  state.setInt32(lowAt + 32, low4, isLittleEndian);
}
