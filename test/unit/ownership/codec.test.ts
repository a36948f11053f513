import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HandoffCodec } from '../../../sidecar/ownership/codec.ts';
import { PartitionSet } from '../../../sidecar/ownership/core/partition-set.ts';
import { pack } from '../../../sidecar/transport/wire.ts';

const CAPACITY = 65_536;
const codec = new HandoffCodec(CAPACITY);
const numbers = fc.array(fc.oneof(fc.nat(100), fc.nat(CAPACITY - 1)));
const partitions = numbers.map((list) => new PartitionSet(CAPACITY, list));
const peer = fc.record({ instance: fc.stringMatching(/^[0-9a-f]{16}$/), address: fc.string() });
const message = fc.oneof(
  fc.record({ type: fc.constant('claim'), claim: fc.integer({ min: 1 }), partitions }),
  fc.record({
    type: fc.constant('grant'),
    claim: fc.integer({ min: 1 }),
    partitions,
    leads: fc.array(fc.record({ peer, partitions })),
  }),
);

test('a set of partitions behaves as a Set does', () => {
  const sorted = (list) => [...new Set<number>(list)].sort((a, b) => a - b);
  fc.assert(
    fc.property(numbers, numbers, (a, b) => {
      const [first, second] = [new PartitionSet(CAPACITY, a), new PartitionSet(CAPACITY, b)];
      expect([...first.plus(second)]).toEqual(sorted([...a, ...b]));
      expect([...first.minus(second)]).toEqual(sorted(a.filter((item) => !b.includes(item))));
      expect([...first.within(second)]).toEqual(sorted(b.filter((item) => first.has(item))));
      expect(first.isEmpty).toBe(a.length === 0);
    }),
  );
});

test('a message comes back as it was sent, and damage never throws', () => {
  fc.assert(
    fc.property(message, fc.nat(), fc.nat(255), (sent, at, byte) => {
      const bytes = codec.encode(sent);
      const decoded = codec.decode(bytes);
      expect([...decoded.partitions]).toEqual([...sent.partitions]);
      expect(codec.encode(decoded)).toEqual(bytes);
      bytes[at % bytes.length] = byte;
      expect(() => codec.decode(bytes)).not.toThrow();
    }),
  );
});

test("a later version's fields are ignored, and a partition that does not exist is refused", () => {
  const claim = (partition) =>
    pack({ type: 'claim', claim: 1, partitions: Uint8Array.of(0, partition), epoch: 7 });
  expect([...new HandoffCodec(10).decode(claim(9)).partitions]).toEqual([9]);
  expect(new HandoffCodec(10).decode(claim(10))).toBeUndefined();
});
