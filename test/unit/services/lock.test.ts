import { expect, test } from 'vitest';
import { Problem } from '../../../sidecar/errors/problem.ts';
import { Lock } from '../../../sidecar/services/locks/core/lock.ts';
import { MAX_HOLDERS, MAX_WAITERS } from '../../../sidecar/services/locks/core/plan.ts';
import { TURN_MS } from '../../../sidecar/services/locks/core/sightings.ts';
import { encodeLock } from '../../../sidecar/services/locks/core/state.ts';

const holder = (id: string, shared = false) => ({ id, shared, ttlMs: 60_000, stamp: 1, fence: 1 });
const waiter = (id: string) => ({ id, shared: false, ttlMs: 60_000, stamp: 1, instance: 'gone' });
const acquire = (more = {}) => ({
  type: 'acquire',
  id: 'me',
  shared: false,
  ttlMs: 1000,
  waitUntilMs: 50_000,
  ...more,
});
const done = (version: number) => ({ outcome: 'done', version });
const typesOf = (effects) => effects.map(({ type }) => type).filter((type) => type !== 'count');
const many = (count: number, make) => Array.from({ length: count }, (_, index) => make(`e${index}`));

/** A lock that has made `call` at time 0, and has then found that state. */
function meet(call, holders, waiters = []) {
  const lock = new Lock('here', () => 'write');
  lock.call(call, 0);
  lock.onWritten({ outcome: 'conflict' }, 0);
  const effects = lock.onRead(
    { key: 'locks/l', value: encodeLock({ holders, waiters }), version: 1, writeId: '' },
    0,
  );
  return { lock, effects };
}

test('taking, renewing and releasing a free lock cost one write each, and no read', () => {
  const lock = new Lock('here', () => 'write');
  const effects = [
    lock.call(acquire(), 0),
    lock.onWritten(done(5), 10),
    lock.call({ type: 'renew', id: 'r', token: 'me.5' }, 100),
    lock.onWritten(done(6), 110),
    lock.call({ type: 'release', id: 'd', token: 'me.5' }, 200),
    lock.onWritten(done(7), 210),
  ].flat();
  expect(typesOf(effects)).toEqual(['put', 'answer', 'put', 'answer', 'delete', 'answer']);
  expect(effects.flatMap(({ grant }) => grant?.validUntilMs ?? []).slice(0, 2)).toEqual([1000, 1100]);
  expect(lock.isIdle).toBe(true);
});

test('an unanswered grant that is found by reading runs from when it was sent', () => {
  const lock = new Lock('here', () => 'write');
  const [{ value }] = lock.call(acquire(), 0);
  lock.onWritten({ outcome: 'unknown', cause: '' }, 500);
  const effects = lock.onRead({ key: 'locks/l', value, version: 5, writeId: 'write' }, 600);
  expect(effects.at(-1)).toMatchObject({ type: 'answer', grant: { fence: 5, validUntilMs: 1000 } });
});

test('all the waiters of a member that has gone hold up the queue for one turn', () => {
  const { lock } = meet(acquire(), [], many(3, waiter));
  lock.onWritten(done(2), 0);
  expect(lock.dueMs).toBe(TURN_MS);
  expect(typesOf([...lock.onTime(TURN_MS), ...lock.onWritten(done(3), TURN_MS)])).toEqual(['put', 'answer']);
});

test('a waiter keeps its place through a rate limit', () => {
  const { lock } = meet(acquire(), [holder('other')]);
  lock.onWritten(done(2), 0);
  lock.onGap(10);
  expect(lock.onFailure(new Problem('overloaded', ''), 10)).toEqual([]);
  expect(typesOf(lock.onTime(lock.dueMs))).toEqual(['get']);
});

test('a holder hears that its time is up while the ledger is silent', () => {
  const lock = new Lock('here', () => 'write');
  lock.call(acquire(), 0);
  lock.onWritten(done(5), 10);
  const [{ value }] = lock.call({ type: 'renew', id: 'r', token: 'me.5' }, 20);
  lock.call({ type: 'follow', id: 'f', token: 'me.5' }, 20);
  lock.onWritten(done(6), 30);
  lock.onRead({ key: 'locks/l', value, version: 6, writeId: 'write' }, 40);
  lock.onGap(50);
  expect(lock.dueMs).toBe(1020);
  expect(lock.onTime(1020)).toEqual([
    { type: 'notify', id: 'f', notice: { type: 'lost', reason: 'expired' } },
  ]);
});

test.each([
  ['holders', many(MAX_HOLDERS, (id) => holder(id, true)), []],
  ['waiters', [holder('other')], many(MAX_WAITERS, waiter)],
])('%s are limited', (what, holders, waiters) => {
  const { problem } = meet(acquire({ shared: true }), holders, waiters).effects.at(-1);
  expect(problem).toMatchObject({ code: 'overloaded', message: expect.stringContaining(what) });
});
