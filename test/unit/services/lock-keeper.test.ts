import { EventEmitter } from 'node:events';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { firstPage } from '../../../sidecar/ledger/pages.ts';
import { decodeLock, encodeLock } from '../../../sidecar/services/locks/core/state.ts';
import { MAX_SUSPECTS } from '../../../sidecar/services/locks/core/sweep.ts';
import { LockKeeper } from '../../../sidecar/services/locks/keeper.ts';
import { problem } from '../../support/ledger/calls.ts';

const LIMITS = { locks: 8, calls: 5 };
const TTL_MS = 30_000;
const ACQUIRE = { type: 'acquire', shared: false, ttlMs: TTL_MS, waitUntilMs: 0 } as const;
const signal = () => new AbortController().signal;
const never = () => new Promise<never>(() => {});

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Keepers that share a ledger in memory. `overrides` replace some of its calls. */
function ringOf(size: number, overrides = {}) {
  const registers = new Map();
  const counts = { reads: 0, conflicts: 0 };
  let revision = 0;
  const write = async (key, expected, apply) => {
    if ((registers.get(key)?.version ?? 'absent') === expected) {
      apply(++revision);
      return { outcome: 'done', version: revision };
    }
    counts.conflicts++;
    return { outcome: 'conflict' };
  };
  const ledger = {
    get: async (key) => (counts.reads++, registers.get(key)),
    put: (put) => write(put.key, put.expected, (version) => registers.set(put.key, { ...put, version })),
    delete: (key, expected) => write(key, expected, () => registers.delete(key)),
    list: async (_prefix, { after = '', limit }) => {
      const keys = [...registers.keys()].filter((key) => key > after).sort((a, b) => (a < b ? -1 : 1));
      return firstPage(
        keys.map((key) => registers.get(key)),
        limit,
        revision,
      );
    },
    async *watch() {
      yield await never();
    },
    ...overrides,
  };
  const gossip = new EventEmitter().setMaxListeners(size);
  const keepers = Array.from({ length: size }, (_, index) => {
    const membership = { self: { instance: `i${index}` }, size, on: gossip.on.bind(gossip) };
    return new LockKeeper({ ledger, membership, log: { debug() {} } }, { add() {} }, LIMITS);
  });
  return {
    keepers,
    registers,
    counts,
    depart: () => gossip.emit('record', { state: 'left' }, { state: 'alive' }),
    /** A lock that no keeper has written, with a holder for each TTL. */
    plant: (name: string, ...ttls: number[]) => {
      const holders = ttls.map((ttlMs) => ({ id: `h${ttlMs}`, shared: true, ttlMs, stamp: 0, fence: 0 }));
      const key = `locks/${name}`;
      registers.set(key, { key, value: encodeLock({ holders, waiters: [] }), version: ++revision });
    },
  };
}

test("a sweep is bounded, and takes none of the room for a member's own locks", async () => {
  const { keepers, plant } = ringOf(1);
  const [keeper] = keepers;
  for (let index = 0; index <= MAX_SUSPECTS; index++) plant(`other-${index}`, TTL_MS);
  await vi.advanceTimersByTimeAsync(1000);
  await keeper.call('new', ACQUIRE, signal());
  expect(keeper.counts).toMatchObject({ locks: 1, suspects: MAX_SUSPECTS });
});

test('after a departure, locks that are being renewed cost no read and no failed write', async () => {
  const { keepers, counts, depart } = ringOf(5);
  const grants = await Promise.all(
    keepers.map((keeper, index) => keeper.call(`${index}`, ACQUIRE, signal())),
  );
  depart();
  for (let round = 0; round < 6; round++) {
    await vi.advanceTimersByTimeAsync(TTL_MS / 3);
    for (const [index, { token }] of grants.entries())
      await keepers[index].call(`${index}`, { type: 'renew', token, ttlMs: undefined }, signal());
  }
  expect(counts).toEqual({ reads: 0, conflicts: 0 });
  expect(keepers.map((keeper) => keeper.counts.suspects)).toEqual([0, 0, 0, 0, 0]);
});

test('abandoned locks go after their TTL, and members do not all write for each', async () => {
  const { registers, counts, plant } = ringOf(5);
  for (let index = 0; index < 100; index++) plant(`${index}`, TTL_MS);
  await vi.advanceTimersByTimeAsync(TTL_MS);
  expect(registers.size).toBe(100);
  await vi.advanceTimersByTimeAsync(TTL_MS);
  expect(registers.size).toBe(0);
  expect(counts.conflicts).toBeLessThan(10);
});

test("a sweep takes each of a lock's holders at its own time", async () => {
  const { registers, plant } = ringOf(1);
  plant('shared', 1000, TTL_MS);
  await vi.advanceTimersByTimeAsync(TTL_MS);
  expect(decodeLock(registers.get('locks/shared')).holders).toMatchObject([{ ttlMs: TTL_MS }]);
  await vi.advanceTimersByTimeAsync(2000);
  expect(registers.size).toBe(0);
});

test('a member that keeps too many locks refuses new ones, until one is released', async () => {
  const [keeper] = ringOf(1).keepers;
  const { token } = await keeper.call('first', ACQUIRE, signal());
  for (let index = 1; index < LIMITS.locks; index++) await keeper.call(`${index}`, ACQUIRE, signal());
  await expect(keeper.call('more', ACQUIRE, signal())).rejects.toMatchObject(
    problem('overloaded', /keeping/),
  );
  await keeper.call('first', { type: 'release', token }, signal());
  await expect(keeper.call('more', ACQUIRE, signal())).resolves.toHaveProperty('token');
});

test('calls in progress are limited, and requests for locks leave room for releases', async () => {
  const [keeper] = ringOf(1, { get: never, put: never }).keepers;
  for (const call of [ACQUIRE, { type: 'release', token: 'any' } as const]) {
    const before = keeper.counts.calls;
    for (let index = 0; index < LIMITS.calls; index++) void keeper.call(`${index}`, call, signal());
    expect(keeper.counts.calls).toBe(before + LIMITS.calls);
    await expect(keeper.call('0', call, signal())).rejects.toMatchObject(
      problem('overloaded', /in progress/),
    );
  }
});

test('streams are limited, and one that ends makes room', async () => {
  const [keeper] = ringOf(1).keepers;
  const follower = { begin() {}, notify() {} };
  const { token } = await keeper.call('a', ACQUIRE, signal());
  const follow = () => keeper.follow('a', token, follower, signal());
  const [end] = await Promise.all(Array.from({ length: LIMITS.calls }, follow));
  await expect(follow()).rejects.toMatchObject(problem('overloaded', /streams/));
  end();
  await expect(follow()).resolves.toBeTypeOf('function');
});
