/** What every back end must do. */
import { randomBytes, randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { MAX_REGISTER_BYTES, MAX_REGISTER_KEY_BYTES, type Ledger } from '../../../sidecar/ledger/ledger.ts';
import { bytes, done, follow, problem, put, textOf } from './calls.ts';
import { MARKED_VALUE } from './cutting-relay.ts';

export interface Subject {
  /** Two members of one Cluster, as far apart as the back end lets them be. Only `a` watches. */
  a: Ledger;
  b: Pick<Ledger, 'get' | 'put' | 'delete' | 'list'>;
  /** A member of another Cluster, in the same store. */
  stranger: Ledger;
  /** Resolves to a member that can no longer learn of the changes so far. */
  forgetChanges: () => Promise<Ledger>;
}

export const SOON = { timeout: 15_000, interval: 10 };
const CONFLICT = { outcome: 'conflict' };

const freshPrefix = () => `${randomUUID()}/`;

export function ledgerSuite(subject: () => Subject) {
  test('a write applies only if its condition holds, and each has a higher version than the last', async () => {
    const { a, b } = subject();
    const key = freshPrefix();
    expect(await a.get(key)).toBeUndefined();
    expect(await put(a, key, 'no', 1)).toEqual(CONFLICT);
    const write = { key, value: bytes('one'), writeId: 'the id' };
    const first = await done(a.put({ ...write, expected: 'absent' }));
    expect(await b.get(key)).toEqual({ ...write, version: first });
    expect(await put(b, key, 'no')).toEqual(CONFLICT);

    const same = await done(b.put({ ...write, expected: first }));
    const again = await done(a.put({ ...write, expected: same }));
    for (const stale of [0, first, again + 1000]) {
      expect(await put(a, key, 'no', stale)).toEqual(CONFLICT);
      expect(await a.delete(key, stale)).toEqual(CONFLICT);
    }
    const other = await done(put(a, `${key}other`, ''));
    const deletion = await done(b.delete(key, again));
    expect(await a.get(key)).toBeUndefined();
    expect(await a.delete(key, again)).toEqual(CONFLICT);
    for (const stale of [0, again]) expect(await put(a, key, 'no', stale)).toEqual(CONFLICT);

    const versions = [first, same, again, other, deletion, await done(put(a, key, 'anew'))];
    expect([...new Set(versions)].sort((x, y) => x - y)).toEqual(versions);
  });

  test('any key and any bytes come back as they were, up to the limits', async () => {
    const { a, b } = subject();
    const prefix = freshPrefix();
    const longest = prefix.padEnd(MAX_REGISTER_KEY_BYTES, 'k');
    const values = {
      [longest]: new Uint8Array(randomBytes(MAX_REGISTER_BYTES)),
      [`${prefix}../A b?%2F\u0000"é😀`]: Uint8Array.of(0, 255, 10),
      [`${prefix}empty`]: new Uint8Array(),
    };
    for (const [key, value] of Object.entries(values)) {
      await done(put(a, key, value));
      const register = await b.get(key);
      expect(register.key).toBe(key);
      expect(Buffer.compare(register.value, value)).toBe(0);
    }
    await expect(put(a, `${longest}k`, '')).rejects.toMatchObject(problem('too_large', /key/));
    await expect(put(a, prefix, new Uint8Array(MAX_REGISTER_BYTES + 1))).rejects.toMatchObject(
      problem('too_large', /value/),
    );
    for (const key of ['', '\ud800'])
      await expect(put(a, key, '')).rejects.toMatchObject(problem('invalid_key'));
  });

  test('no increment is lost or repeated when members race, and no read is stale', async () => {
    const { a, b } = subject();
    const key = freshPrefix();
    const counts: number[] = [];
    const increment = async (ledger: Ledger) => {
      for (let tries = 0; tries < 20; tries++) {
        const known = Math.max(0, ...counts);
        const register = await ledger.get(key);
        const count = Number(textOf(register) ?? 0);
        expect(count).toBeGreaterThanOrEqual(known);
        const result = await put(ledger, key, String(count + 1), register?.version);
        expect(result.outcome).not.toBe('unknown');
        if (result.outcome === 'done') counts.push(count + 1);
      }
    };
    await Promise.all([a, b, a, b].map(increment));
    expect(counts.length).toBeGreaterThanOrEqual(20);
    expect(counts.sort((x, y) => x - y)).toEqual(counts.map((_, index) => index + 1));
    expect(textOf(await a.get(key))).toBe(String(counts.length));
  });

  test("a list has the prefix's keys in the order of their bytes, a page at a time", async () => {
    const { a, b } = subject();
    const root = freshPrefix();
    // In UTF-16, the last two are the other way round.
    const keys = ['', 'B', 'a', 'a\u0000', 'a/b', 'é', '\uff5e', '😀'].map((rest) => `${root}p${rest}`);
    for (const key of [`${root}o`, `${root}q`, ...keys.toReversed()]) await done(put(b, key, key));
    const deletion = await done(b.delete(`${root}pgone`, await done(put(b, `${root}pgone`, ''))));

    const pages = await pagesOf(a, `${root}p`, 3);
    expect(pages.map(({ items }) => items.map(textOf))).toEqual([
      keys.slice(0, 3),
      keys.slice(3, 6),
      keys.slice(6),
    ]);
    expect(pages[0].revision).toBeGreaterThanOrEqual(deletion);
    const from = async (after: string) =>
      (await a.list(`${root}p`, { after, limit: 100 })).items.map(({ key }) => key);
    expect(await from(root)).toEqual(keys);
    expect(await from(`${root}z`)).toEqual([]);
  });

  test('a page of large values ends early', async () => {
    const { a } = subject();
    const prefix = freshPrefix();
    for (const key of 'abcde') await done(put(a, prefix + key, new Uint8Array(MAX_REGISTER_BYTES)));
    expect((await pagesOf(a, prefix, 100)).map(({ items }) => items.length)).toEqual([3, 2]);
  });

  test("a watch has every change after a list's revision, in order, and resumes from any of them", async () => {
    const { a, b } = subject();
    const prefix = freshPrefix();
    const key = `${prefix}key`;
    const listed = await done(put(b, key, 'listed'));
    const { revision } = await a.list(prefix, { limit: 1 });
    const early = await done(put(b, key, 'before the watch', listed));
    const changes = follow(a, prefix, revision);
    await expect.poll(() => changes, SOON).toHaveLength(1);
    await done(put(b, freshPrefix(), 'elsewhere'));
    const late = await done(put(b, key, 'during it', early));
    const deletion = await done(b.delete(key, late));
    const expected = [
      { type: 'put', register: { key, version: early, value: bytes('before the watch') } },
      { type: 'put', register: { key, version: late, value: bytes('during it') } },
      { type: 'delete', key, version: deletion },
    ];
    await expect.poll(() => changes, SOON).toMatchObject(expected);
    const resumed = follow(a, prefix, early);
    await expect.poll(() => resumed, SOON).toMatchObject(expected.slice(1));
  });

  test('a watch ends when it is aborted, and loses nothing while it is not read', async () => {
    const { a, b } = subject();
    const key = freshPrefix();
    const ending = new AbortController();
    const watch = a
      .watch(key, (await a.list(key, { limit: 1 })).revision, ending.signal)
      [Symbol.asyncIterator]();
    const versions = [await done(put(b, key, ''))];
    const seen = [(await watch.next()).value.register.version];
    while (versions.length < 5)
      versions.push(await done(put(b, key, new Uint8Array(MAX_REGISTER_BYTES), versions.at(-1))));
    while (seen.length < 5) seen.push((await watch.next()).value.register.version);
    expect(seen).toEqual(versions);
    const last = watch.next();
    ending.abort();
    expect(await last).toMatchObject({ done: true });
  });

  test('a call that was aborted beforehand has no effect', async () => {
    const { a } = subject();
    const key = freshPrefix();
    await expect(put(a, key, '', 'absent', { signal: AbortSignal.abort() })).rejects.toMatchObject(
      problem('ledger_unavailable'),
    );
    expect(await a.get(key)).toBeUndefined();
  });

  test("a member reaches only its own Cluster's registers", async () => {
    const { a, stranger } = subject();
    const key = freshPrefix();
    const changes = follow(stranger, '', (await stranger.list('', { limit: 1 })).revision);
    const version = await done(put(a, key, 'ours'));
    expect(await stranger.get(key)).toBeUndefined();
    expect((await stranger.list('', { limit: 10 })).items).toEqual([]);
    expect(await stranger.delete(key, version)).toEqual(CONFLICT);
    await done(put(stranger, key, 'theirs'));
    await expect.poll(() => changes, SOON).toMatchObject([{ register: { value: bytes('theirs') } }]);
    expect(textOf(await a.get(key))).toBe('ours');
  });

  test('a watch from before the changes that are kept gets a resync, and nothing else', async () => {
    const { a, forgetChanges } = subject();
    const key = freshPrefix();
    const first = await done(put(a, key, 'one'));
    await done(put(a, key, 'three', await done(put(a, key, 'two', first))));
    const changes = follow(await forgetChanges(), key, first);
    await expect.poll(() => changes, SOON).toEqual([{ type: 'resync' }]);
  });
}

/** `ledger` must have a second server, which a wrong back end would send the write to again. */
export async function expectLostAnswerToBeUnknown(ledger: Ledger, cutNextAnswer: () => void) {
  const key = freshPrefix();
  const expected = await done(put(ledger, key, 'before'));
  cutNextAnswer();
  // Sent twice, it would conflict with itself.
  expect(await ledger.put({ key, value: bytes(MARKED_VALUE), writeId: 'lost', expected })).toMatchObject({
    outcome: 'unknown',
  });
  await expect.poll(() => ledger.get(key), SOON).toMatchObject({ writeId: 'lost' });
}

export async function pagesOf(ledger: Ledger, prefix: string, limit: number) {
  const pages = [await ledger.list(prefix, { limit })];
  while (pages.at(-1).next !== undefined)
    pages.push(await ledger.list(prefix, { after: pages.at(-1).next, limit }));
  return pages;
}
