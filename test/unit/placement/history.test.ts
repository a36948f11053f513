import { describe, expect, test } from 'vitest';
import { MAX_CAUSES, explanationView } from '../../../sidecar/api/ring-routes/explanation.ts';
import { MAX_HISTORY } from '../../../sidecar/placement/history.ts';
import { finish, follow, member, numbered } from './members.ts';

const KEYS = Array.from({ length: 300 }, (_, index) => `key-${index}`);
const SMALL = { placement: { partitions: 256, maxLoad: 10 } };
const uncapped = (count) => numbered(count, () => ({ maxLoad: 10 }));

describe.for(['default', 'cache'])('on ring %s', (name) => {
  const owners = ({ placement }) => KEYS.map((key) => placement.ring(name).ownerOfKey(key));
  const walk = ({ placement }) => placement.history(name).lastMoves(placement.ring(name), KEYS);
  const explain = (cluster) => {
    const moves = finish(walk(cluster));
    return KEYS.map((key) => explanationView(0, moves.get(key)).moved);
  };

  test.for([
    ['app-3 joined', 'app-3', {}],
    ['app-1 died', 'app-1', { state: 'dead' }],
    ['app-1 left', 'app-1', { state: 'left', serving: false }],
    ['app-1 stopped serving', 'app-1', { serving: false }],
    ['app-1 restarted', 'app-1', { instance: 'another' }],
    ['app-1 was damped for flapping', 'app-1', { damped: true }],
    ['app-1 changed weight from 1 to 3', 'app-1', { weight: 3 }],
  ])('exactly the keys that moved say that %s', ([why, who, fields]) => {
    const cluster = follow(uncapped(3), SMALL);
    const before = owners(cluster);
    cluster.put(who, fields);
    const expected = owners(cluster).map((owner, at) =>
      owner.instance === before[at].instance ? null : [1000, before[at].name, why],
    );
    expect(expected.filter(Boolean).length).toBeGreaterThan(30);
    const told = explain(cluster).map(
      (move) => move && [move.at, move.previousOwner.name, move.why.split(',')[0]],
    );
    expect(told).toEqual(expected);
  });

  test('each key tells of its own last move, however long ago', () => {
    const cluster = follow(uncapped(2), SMALL);
    const expected = KEYS.map(() => null);
    for (const [who, fields] of [['app-2'], ['app-3'], ['app-0', { state: 'dead' }], ['app-4']]) {
      const before = owners(cluster);
      cluster.put(who, fields);
      for (const [at, owner] of owners(cluster).entries()) {
        if (owner.name !== before[at].name) expected[at] = `${cluster.nowMs} ${before[at].name}`;
      }
    }
    expect(explain(cluster).map((move) => move && `${move.at} ${move.previousOwner.name}`)).toEqual(expected);
  });

  test('of several changes at once, a key names those to its old and new owner', () => {
    const cluster = follow(uncapped(4), SMALL);
    cluster.set(uncapped(4).map((each, index) => (index < 2 ? { ...each, state: 'dead' } : each)));
    const told = explain(cluster).flatMap((move) => (move ? `${move.previousOwner.name}: ${move.why}` : []));
    expect(new Set(told)).toEqual(new Set(['app-0: app-0 died', 'app-1: app-1 died']));
  });

  test('the member that makes up minMembers gave the ring owners', () => {
    const cluster = follow([member('a'), member('b', { serving: false })], { ownership: { minMembers: 2 } });
    cluster.put('b', { serving: true });
    expect(new Set(explain(cluster).map(({ previousOwner, why }) => `${previousOwner}: ${why}`))).toEqual(
      new Set(['null: b started serving, which gave the ring owners']),
    );
  });

  test("a member that joins its elders was nobody's previous owner", () => {
    const self = member('young', { startedAtMs: 500 });
    const cluster = follow([self], SMALL);
    cluster.set([self, ...uncapped(2)]);
    const moves = explain(cluster).filter(Boolean);
    expect(moves).toHaveLength(owners(cluster).filter((owner) => owner === self).length);
    expect(new Set(moves.map(({ why }) => why))).toEqual(new Set(['young joined']));
    expect(new Set(moves.map(({ previousOwner }) => previousOwner.name))).toEqual(
      new Set(['app-0', 'app-1']),
    );
  });

  test('the first member was the previous owner of what others took', () => {
    const cluster = follow([member('first')], SMALL);
    cluster.put('second', { startedAtMs: 500 });
    expect(explain(cluster).find(Boolean)).toMatchObject({
      previousOwner: { name: 'first' },
      why: 'second joined',
    });
  });

  test('changes that move nothing take no room, and the oldest that did are forgotten', () => {
    const cluster = follow(uncapped(2), SMALL);
    cluster.put('app-2');
    for (let step = 0; step < MAX_HISTORY; step++) {
      cluster.put('app-0', { meta: { step: `${step}` }, state: step % 2 ? 'alive' : 'suspect' });
      cluster.put(`client-${step}`, { rings: [] });
    }
    for (let step = 1; step < MAX_HISTORY; step++) cluster.put('app-0', { zone: `z${step}` });
    expect(cluster.placement.history(name).sinceMs).toBe(0);
    expect(explain(cluster).find(Boolean).why).toBe('app-2 joined');

    cluster.put('app-0', { zone: 'last' });
    expect(cluster.placement.history(name).sinceMs).toBe(1000);
    expect(explain(cluster).filter(Boolean)).toEqual([]);
  });

  test('a walk pauses for each table, and is not disturbed by changes meanwhile', () => {
    const cluster = follow(uncapped(2), SMALL);
    for (const who of ['app-2', 'app-3', 'app-4']) cluster.put(who);
    const expected = finish(walk(cluster));
    const paused = walk(cluster);
    expect([paused.next(), paused.next(), paused.next()].map(({ done }) => done)).toEqual([
      false,
      false,
      false,
    ]);
    cluster.put('app-0', { state: 'dead' });
    expect(finish(paused)).toEqual(expected);
  });
});

test('a key that caps move between two bystanders says so, and lists only so many causes', () => {
  const capped = (count) => numbered(count, () => ({ maxLoad: 1 }));
  const cluster = follow(capped(20), SMALL);
  cluster.set(capped(30));
  const { placement } = cluster;
  const moves = finish(placement.history('default').lastMoves(placement.defaultRing, KEYS));
  const { moved } = explanationView(
    0,
    [...moves.values()].find((move) => move.isIndirect),
  );
  expect(moved.causes).toHaveLength(MAX_CAUSES);
  expect(moved.why).toMatch(/^app-20 joined, .*, 2 more changed, which shifted the shares of other members$/);
});
