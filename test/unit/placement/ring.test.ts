import fc from 'fast-check';
import { expect, test } from 'vitest';
import { movedShare } from '../../../sidecar/placement/movement.ts';
import { Preference } from '../../../sidecar/placement/preference.ts';
import { Ring } from '../../../sidecar/placement/ring.ts';
import { SEEDED, anyMembers, member, namesOf, numbered, ownerNames } from './members.ts';

const anyPartitions = fc.oneof(fc.constantFrom(1, 2, 3, 256), fc.integer({ min: 1, max: 300 }));
const ringOf = (members, partitions = 16_384) => new Ring('default', members, partitions);

function capOf({ weight, maxLoad }, members, partitions) {
  const fair = (partitions * weight) / members.reduce((sum, each) => sum + each.weight, 0);
  return Math.max(Math.ceil(fair), Math.floor(fair * maxLoad));
}

/** The definition, with no regard for speed: take every bid in rising order. */
function tableByDefinition(members, partitions) {
  const bids = members.flatMap(({ name, weight }, index) => {
    const preference = new Preference(name, partitions);
    let sum = 0;
    return Array.from({ length: partitions }, (_, rank) => {
      sum += 1 / (partitions - rank);
      return { index, partition: preference.partitionAt(rank), bid: sum / weight };
    });
  });
  const rooms = members.map((each) => capOf(each, members, partitions));
  const table = Array.from({ length: partitions });
  for (const { index, partition } of bids.sort((a, b) => a.bid - b.bid)) {
    if (table[partition] === undefined && rooms[index]-- > 0) table[partition] = index;
  }
  return table;
}

test.for([1, 2, 3, 5, 1000, 16_384, 16_385, 65_536])('a preference orders all of %i partitions', (count) => {
  const preference = new Preference('app-0', count);
  const order = Array.from({ length: count }, (_, rank) => preference.partitionAt(rank));
  const misplaced = order.filter(
    (partition, rank) => partition >= count || preference.rankOf(partition) !== rank,
  );
  expect(misplaced).toEqual([]);
});

test('the table is the one that taking every bid in rising order gives', () => {
  const property = fc.property(anyMembers(), anyPartitions, (members, partitions) => {
    expect([...ringOf(members, partitions).table]).toEqual(tableByDefinition(members, partitions));
  });
  fc.assert(property, SEEDED);
});

test.for([1, 2, 3, 1000, 65_536])(
  'each of %i partitions has an owner, and nobody is over its cap',
  (count) => {
    const property = fc.property(anyMembers({ maxLength: 40 }), (members) => {
      const counts = ringOf(members, count).partitionCounts();
      expect(counts).toHaveLength(members.length);
      expect(counts.reduce((sum, each) => sum + each)).toBe(count);
      expect(members.filter((each, index) => counts[index] > capOf(each, members, count))).toEqual([]);
    });
    fc.assert(property, { ...SEEDED, numRuns: count > 1000 ? 5 : 50 });
  },
);

test.for([2, 10, 50, 100])('the busiest of %i equal members has at most 1.1 times the mean', (size) => {
  expect(Math.max(...ringOf(numbered(size)).shares()) * size).toBeLessThanOrEqual(1.1);
});

test('shares follow weights, even where no cap enforces them', () => {
  const property = fc.property(anyMembers({ maxLoads: [10] }), (members) => {
    const totalWeight = members.reduce((sum, { weight }) => sum + weight, 0);
    for (const [index, count] of ringOf(members, 4096).partitionCounts().entries()) {
      const fair = (4096 * members[index].weight) / totalWeight;
      expect(Math.abs(count - fair)).toBeLessThan(4 * Math.sqrt(fair) + 2);
    }
  });
  fc.assert(property, { ...SEEDED, numRuns: 40 });
});

test('while no cap binds, a change to one member moves keys only to it or from it', () => {
  const members = anyMembers({ minLength: 2, maxLoads: [Infinity] });
  const property = fc.property(members, anyPartitions, fc.nat(), (all, partitions, pick) => {
    const chosen = all[pick % all.length];
    const ring = ringOf(all, partitions);
    const heavier = all.map((each) => (each === chosen ? { ...each, weight: each.weight * 2 } : each));
    const [without, before, after] = [ring.without(chosen.instance), ring, ring.withMembers(heavier)].map(
      ownerNames,
    );
    expect(before.filter((name, at) => name !== without[at] && name !== chosen.name)).toEqual([]);
    expect(after.filter((name, at) => name !== before[at] && name !== chosen.name)).toEqual([]);
    expect(without).not.toContain(chosen.name);
  });
  fc.assert(property, SEEDED);
});

test('with the default cap, the joins from 80 members to 100 move at most 1.1 times the least', () => {
  let [moved, least] = [0, 0];
  for (let size = 81, ring = ringOf(numbered(80)); size <= 100; size++) {
    const next = ringOf(numbered(size));
    moved += movedShare(ring, next);
    least += 1 / size;
    ring = next;
  }
  expect(moved / least).toBeGreaterThan(0.9);
  expect(moved / least).toBeLessThanOrEqual(1.1);
});

test('while no cap binds, the second replica is who takes over from the owner', () => {
  const ring = ringOf(
    numbered(6, (index) => ({ weight: 1 + (index % 2), maxLoad: 10 })),
    200,
  );
  for (let partition = 0; partition < 200; partition++) {
    const [owner, second] = ring.replicasOf(partition, 2);
    expect(ring.without(owner.instance).ownerOf(partition)).toBe(second);
  }
});

test('a table is kept through changes that are no input of placement, and only those', () => {
  const ring = ringOf(numbered(3), 64);
  const restarted = ring.withMembers(
    numbered(3, (index) => ({ instance: `new-${index}`, meta: { a: 'b' } })),
  );
  expect(restarted.table).toBe(ring.table);
  expect(restarted.checksum).toBe(ring.checksum);
  expect(restarted.ownerOf(0).meta).toEqual({ a: 'b' });
  expect(restarted.partitionsOf('new-1')).toBe(ownerNames(ring).filter((name) => name === 'app-1').length);
  expect(restarted.partitionsOf('app-1')).toBe(0);

  for (const change of [{ weight: 2 }, { maxLoad: 2 }, { zone: 'a' }, { name: 'zebra' }]) {
    const changed = ring.withMembers(ring.members.with(2, member('app-2', change)));
    expect(changed.table).not.toBe(ring.table);
    expect(changed.checksum).not.toBe(ring.checksum);
  }
  expect(new Ring('default', ring.members, 65, ring).table).toHaveLength(65);
});

test('the most extreme weights and caps that gossip admits still give a table', () => {
  const countsOf = (fieldsOf) => ringOf(numbered(2, fieldsOf), 65_536).partitionCounts();
  expect(countsOf(() => ({ weight: Number.MIN_VALUE, maxLoad: 1 }))).toEqual([32_768, 32_768]);
  expect(countsOf((index) => ({ weight: index ? 1e6 : Number.MIN_VALUE, maxLoad: 1e6 }))).toEqual([
    0, 65_536,
  ]);
});

test('a partition that does not exist has no owner', () => {
  const ring = ringOf(numbered(3), 64);
  expect([ring.ownerOf(64), ring.ownerOf(-1)]).toEqual([undefined, undefined]);
  expect(namesOf(ring.replicasOf(64, 2))).toEqual([]);
});
