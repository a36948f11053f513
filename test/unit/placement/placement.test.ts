import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { explainIssues } from '../../../sidecar/config/explain.ts';
import { specSchema } from '../../../sidecar/config/spec.ts';
import { leastMovedShare, movedShare } from '../../../sidecar/placement/movement.ts';
import { newcomerNames } from '../../../sidecar/placement/newcomers.ts';
import { SEEDED, anyMembers, follow, member, namesOf, numbered, ownerNames } from './members.ts';

const SMALL = { placement: { partitions: 128 } };
const ownersOf = (members, spec) => namesOf(follow(members, spec).placement.defaultRing.members);

test('R5: the rings do not depend on the order in which members came', () => {
  const orders = anyMembers({ maxLength: 6 }).chain((members) =>
    fc.tuple(fc.constant(members), fc.shuffledSubarray(members, { minLength: members.length })),
  );
  const view = ({ placement }) => ({
    checksums: placement.ringNames.map((name) => placement.ring(name).checksum),
    table: ownerNames(placement.defaultRing),
    arcs: placement.ring('cache').shares(),
  });
  const property = fc.property(orders, ([members, order]) => {
    const stepwise = follow([member('a passer-by')], SMALL);
    for (const each of order) {
      stepwise.put(each.name, each);
      view(stepwise);
    }
    stepwise.put('a passer-by', { state: 'left' });
    expect(view(stepwise)).toEqual(view(follow(members, SMALL)));
  });
  fc.assert(property, { ...SEEDED, numRuns: 40 });
});

test('only members that are live, serving and on the ring own keys', () => {
  const members = [
    member('alive'),
    member('suspect', { state: 'suspect' }),
    member('dead', { state: 'dead' }),
    member('left', { state: 'left' }),
    member('unready', { serving: false }),
    member('client', { rings: [] }),
    member('cache-only', { rings: ['cache'] }),
  ];
  expect(ownersOf(members)).toEqual(['alive', 'suspect']);
  expect(namesOf(follow(members).placement.ring('cache').members)).toEqual([
    'alive',
    'cache-only',
    'suspect',
  ]);
});

test('damped members own nothing while the others are a majority and enough, and minMembers is all or nothing', () => {
  const counts = [fc.nat(6), fc.nat(6), fc.integer({ min: 1, max: 8 })];
  const property = fc.property(...counts, (steady, damped, minMembers) => {
    const members = numbered(steady + damped, (index) => ({ damped: index >= steady }));
    let expected = steady > damped && steady >= minMembers ? numbered(steady) : members;
    if (members.length < minMembers) expected = [];
    expect(ownersOf(members, { ownership: { minMembers } })).toEqual(namesOf(expected));
  });
  fc.assert(property, { ...SEEDED, numRuns: 300 });
});

test.for(['default', 'cache'])('ring %s is the same object until the members change', (name) => {
  const cluster = follow(numbered(2));
  const ring = cluster.placement.ring(name);
  expect(cluster.placement.ring(name)).toBe(ring);
  cluster.put('app-2');
  expect(cluster.placement.ring(name).members).toHaveLength(3);
  expect(ring.members).toHaveLength(2);
});

test('an unknown ring is refused, and the known ones are named', () => {
  expect(() => follow([]).placement.ring('constructor')).toThrow('The rings are: default, cache.');
});

test.for([
  [[member('a')], 'has 1 serving of 1 live members; ownership.minMembers is 2'],
  [
    [member('a', { serving: false })],
    'has 0 serving of 1 live members; a member serves once its app is ready',
  ],
  [[member('a', { rings: [] })], 'has 0 serving of 0 live members; a member is on the rings that --rings'],
])('a ring without owners says why (%#)', ([members, why]) => {
  expect(follow(members, { ownership: { minMembers: 2 } }).placement.noOwner('default').message).toContain(
    why,
  );
});

describe('the rings setting', () => {
  test.for([
    [[{ name: 'default', algorithm: 'ketama' }], 'rings.0.algorithm is "ketama"; allowed: rendezvous, since'],
    [[{ name: 'a' }, { name: 'a' }], 'rings.1.name is "a"; allowed: a name that no other ring has'],
    [[{ name: 'a', algorithm: 'jump' }], 'allowed: one of rendezvous, ketama'],
    [[{ name: 'a', points: 160 }], 'allowed: points on a ketama ring only'],
    [[{ name: 'a', algorithm: 'ketama', points: 150 }], 'allowed: a multiple of 4'],
    [[{ name: 'a', algorithm: 'ketama', points: 1028 }], 'allowed: a whole number from 4 to 1024'],
  ])('refuses %j', ([rings, why]) => {
    const { error } = specSchema.safeParse({ rings });
    expect(explainIssues(error, { rings }, (path) => path.join('.'))).toEqual([expect.stringContaining(why)]);
  });

  test('may name the default ring, and sets the algorithm and points of others', () => {
    const rings = [
      { name: 'default' },
      { name: 'jobs' },
      { name: 'cache', algorithm: 'ketama', points: 400 },
    ];
    const { placement } = follow(numbered(1), { rings });
    expect(placement.ringNames).toEqual(['default', 'jobs', 'cache']);
    expect(placement.ring('default')).toBe(placement.defaultRing);
    expect(placement.ring('jobs').algorithm).toBe('rendezvous');
    expect(placement.ring('cache').continuum.positions).toHaveLength(400);
  });
});

describe('a proposal', () => {
  test.for([
    [
      ['app-0', 'app-1'],
      ['app-2', 'app-3'],
    ],
    [
      ['app-1', 'app-3'],
      ['app-2', 'app-4'],
    ],
    [
      ['web-6d4f-x7k2p', 'web-6d4f-b9q45'],
      ['new-0', 'new-1'],
    ],
    [
      ['new-0', 'other'],
      ['new-1', 'new-2'],
    ],
    [[], ['new-0', 'new-1']],
  ])('beside %j adds %j', ([names, added]) => {
    expect(
      newcomerNames(
        names.map((name) => ({ name })),
        2,
      ),
    ).toEqual(added);
  });

  test.for(['default', 'cache'])('gives ring %s as it then turns out', (name) => {
    const cluster = follow(numbered(4));
    const { ring, added } = cluster.placement.propose(name, { add: 1, weight: 2, remove: ['app-1'] });
    expect(namesOf(cluster.placement.ring(name).members)).toEqual(namesOf(numbered(4)));
    cluster.put('app-1', { state: 'left' });
    cluster.put(added[0], { weight: 2 });
    expect(ring.shares()).toEqual(cluster.placement.ring(name).shares());
    expect(ring.checksum).toBe(cluster.placement.ring(name).checksum);
  });

  test.for(['default', 'cache'])('that takes ring %s under minMembers moves every key', (name) => {
    const { placement } = follow(numbered(3), { ownership: { minMembers: 3 } });
    const { ring } = placement.propose(name, { add: 0, weight: 1, remove: ['app-0'] });
    expect(ring.members).toEqual([]);
    expect([movedShare(placement.ring(name), ring), movedShare(ring, ring)]).toEqual([
      expect.closeTo(1, 9),
      0,
    ]);
  });

  test('must move at least what the gainers gain', () => {
    expect(leastMovedShare(numbered(3), numbered(4))).toBe(0.25);
    expect(leastMovedShare(numbered(4), numbered(2))).toBe(0.5);
    expect([leastMovedShare(numbered(2), []), leastMovedShare([], [])]).toEqual([1, 0]);
  });
});
