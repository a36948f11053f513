/** fast-check prints the seed of a failure. Pass it to `fc.assert` as `{ seed }` to replay it. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { byName, isLive, MEMBER_STATES, supersedes } from '../../../sidecar/membership/core/member.ts';
import { MemberTable } from '../../../sidecar/membership/core/table.ts';
import { Driver, peer } from './driver.ts';

/** As in a real cluster, an instance and an incarnation settle the attributes. */
const recordOf = (index) =>
  fc
    .tuple(index, fc.nat(3), fc.constantFrom(...MEMBER_STATES))
    .map(([at, incarnation, state]) => peer(at, { incarnation, state, weight: incarnation + 1 }));
const ofOne = recordOf(fc.constant(2));
const ofMany = fc.array(recordOf(fc.integer({ min: 2, max: 7 })), {
  minLength: 1,
  maxLength: 30,
  size: 'max',
});
const withShuffle = (lists) =>
  lists.chain((list) => fc.tuple(fc.constant(list), fc.shuffledSubarray(list, { minLength: list.length })));
const merge = (a, b) => (supersedes(b, a) ? b : a);

function tableAfter(records) {
  const driver = new Driver(2);
  for (const member of records) driver.hear(1, { member });
  const { table } = driver.swim;
  const members = table.members().sort((a, b) => a.instance.localeCompare(b.instance));
  return { members, live: table.live, checksum: table.checksum };
}

describe('merging two records of one instance', () => {
  test('is commutative', () => {
    fc.assert(
      fc.property(ofOne, ofOne, (a, b) => {
        expect(merge(a, b)).toEqual(merge(b, a));
      }),
    );
  });

  test('is associative', () => {
    fc.assert(
      fc.property(ofOne, ofOne, ofOne, (a, b, c) => {
        expect(merge(merge(a, b), c)).toEqual(merge(a, merge(b, c)));
      }),
    );
  });

  test('is idempotent: a record already merged is not news', () => {
    fc.assert(
      fc.property(ofOne, ofOne, (a, b) => {
        expect(supersedes(b, merge(a, b))).toBe(false);
      }),
    );
  });

  test('ranks alive, suspect, dead and left, all below the next incarnation', () => {
    const ranked = ['alive', 'suspect', 'dead', 'left'].map((state) => peer(2, { state }));
    ranked.push(peer(2, { incarnation: 1 }));
    expect(ranked.slice(1).map((next, index) => supersedes(next, ranked[index]))).toEqual([
      true,
      true,
      true,
      true,
    ]);
  });
});

describe('a table', () => {
  test('and its checksum are the same after gossip in any order, heard any number of times', () => {
    fc.assert(
      fc.property(withShuffle(ofMany), ([records, shuffled]) => {
        expect(tableAfter([...shuffled, ...records])).toEqual(tableAfter(records));
      }),
    );
  });

  test('has the checksum of its live members alone, whatever came and went', () => {
    fc.assert(
      fc.property(ofMany, fc.nat(), (records, pick) => {
        const [worn, fresh] = [new MemberTable(peer(0)), new MemberTable(peer(0))];
        for (const member of records) worn.put(member, 0);
        worn.remove(worn.get(records[pick % records.length].instance));
        for (const member of worn.members().filter(isLive).reverse()) fresh.put(member, 0);
        expect([worn.checksum, worn.live]).toEqual([fresh.checksum, fresh.live]);
      }),
    );
  });

  test('changes its checksum with a join, a death or a new incarnation, and not with a suspicion', () => {
    const checksum = (...records) => tableAfter(records).checksum;
    expect(new Set([checksum(), checksum(peer(2)), checksum(peer(2, { incarnation: 1 }))]).size).toBe(3);
    expect(checksum(peer(2), peer(2, { state: 'dead' }))).toBe(checksum());
    expect(checksum(peer(2, { state: 'suspect' }))).toBe(checksum(peer(2)));
  });

  test('times a tombstone from the death of its last incarnation', () => {
    const table = new MemberTable(peer(0));
    table.put(peer(2, { state: 'dead' }), 10);
    table.put(peer(3, { state: 'dead' }), 20);
    table.put(peer(2, { state: 'left', incarnation: 2 }), 30);
    expect([...table.goneAtMs.values()]).toEqual([20, 30]);
  });
});

test('the holder of each name does not depend on the order of the records', () => {
  const namesakes = fc
    .array(fc.tuple(fc.nat(2), fc.nat(2), fc.constantFrom(...MEMBER_STATES)), { maxLength: 10 })
    .map((rows) =>
      rows.map(([name, startedAtMs, state], at) => peer(at, { name: `n${name}`, startedAtMs, state })),
    );
  fc.assert(
    fc.property(withShuffle(namesakes), ([a, b]) => {
      expect(byName(a)).toEqual(byName(b));
    }),
  );
});

test("a death in another member's table is only a suspicion here", () => {
  const driver = new Driver(5);
  driver.sync(
    1,
    peer(2, { state: 'dead' }),
    peer(3, { state: 'left', incarnation: 1 }),
    peer(9, { state: 'dead' }),
  );
  expect([2, 3, 9].map((index) => driver.stateOf(index))).toEqual(['suspect', 'left', undefined]);
});
