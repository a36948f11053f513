/** Known bugs, which show that the fuzzer can find such bugs. */
import type { Target } from './target.ts';

export const files = /planted/;

export const parsers: Target['parsers'] = {
  // No branch lies on the way, so only the operands lead here.
  comparison: {
    seeds: ['an ordinary input'],
    check(bytes) {
      if (bytes.length >= 8 && bytes.readUInt32BE(4) === 0xfeed_c0de) throw new Error('a magic number');
      return true;
    },
  },
  // The operands tell nothing here, so only coverage leads on.
  branches: {
    seeds: ['abcd'],
    check(bytes) {
      const has = (at: number, byte: number): boolean => !(bytes[at] ^ byte);
      if (has(0, 0x41) && has(1, 0x22) && has(2, 0x73)) throw new Error('magic bytes');
      return true;
    },
  },
};
