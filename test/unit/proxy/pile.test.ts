import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Pile } from '../../../sidecar/proxy/pile.ts';

test('a pile has its bytes in order, in few chunks however small they came', () => {
  const bytes = Buffer.from(Array.from({ length: 100_000 }, (_, index) => index % 251));
  fc.assert(
    fc.property(fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 }), (sizes) => {
      const pile = new Pile();
      for (let index = 0; pile.bytes < bytes.length; index++)
        pile.push(bytes.subarray(pile.bytes, pile.bytes + sizes[index % sizes.length]));
      expect(pile.whole().equals(bytes)).toBe(true);
      expect(pile.chunks.length).toBeLessThan(bytes.length / 100);
    }),
    { numRuns: 10, examples: [[[1]]] },
  );
});
