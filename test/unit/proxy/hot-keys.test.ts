import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HotKeys, SKETCH_SIZE } from '../../../sidecar/proxy/hot-keys.ts';

test('every count is within the stated error, which is at most 1 in 128 of the requests', () => {
  const key = fc.oneof(fc.nat(5), fc.nat(100_000), fc.nat(400)).map(String);
  fc.assert(
    fc.property(fc.array(key, { minLength: 3000, maxLength: 6000 }), (keys) => {
      const sketch = new HotKeys(0);
      const truth = new Map();
      for (const each of keys) {
        sketch.record(each);
        truth.set(each, (truth.get(each) ?? 0) + 1);
      }
      const { items, error, requests } = sketch.top(Infinity);
      const counted = new Map(items.map((item) => [item.key, item.requests]));
      const shortfalls = [...truth].map(([each, count]) => count - (counted.get(each) ?? 0));
      expect(Math.min(...shortfalls)).toBeGreaterThanOrEqual(0);
      expect(Math.max(...shortfalls)).toBeLessThanOrEqual(error);
      expect(error).toBeLessThanOrEqual(requests / 128);
      expect(items.length).toBeLessThanOrEqual(SKETCH_SIZE);
    }),
    { numRuns: 10 },
  );
});

test('a key is forgotten after two windows', () => {
  const sketch = new HotKeys(0);
  sketch.record('old');
  sketch.rotate(60_000);
  sketch.record('new');
  sketch.record('old');
  expect(sketch.top(1)).toEqual({ since: 0, requests: 3, error: 0, items: [{ key: 'old', requests: 2 }] });
  sketch.rotate(120_000);
  sketch.rotate(180_000);
  expect(sketch.top(1)).toEqual({ since: 120_000, requests: 0, error: 0, items: [] });
});
