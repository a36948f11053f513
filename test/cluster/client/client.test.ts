import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Connection } from '../../../client/connection.ts';
import { Ringside, RingsideError, codecs } from '../../../client/index.ts';
import { clientBehindRelay, collect, listOf, withLedger } from '../../support/client.ts';
import { agree, useCluster } from '../../support/cluster.ts';
import { keysOf } from '../../support/member.ts';

const KEYS = ['顧客/7', 'مفتاح', '🔑 %2F+?#&=', '...', 'a\u2028b', ' {tag} ', '%2e%2e'];

const cluster = useCluster({ apps: true });
let a: Ringside;
let b: Ringside;
beforeAll(async () => {
  await cluster.add(withLedger(cluster));
  await cluster.add(withLedger(cluster));
  await agree(cluster.members);
  [a, b] = cluster.members.map(({ url }) => new Ringside({ url }));
});
const behindRelay = () => clientBehindRelay(cluster, cluster.members[0]);
const failure = (promise: Promise<unknown>) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

describe('lookups and routing', () => {
  test('a key in any script is looked up, and reaches the app of that owner', async () => {
    const lookups = await b.owners(KEYS, { replicas: 2 });
    for (const [index, key] of KEYS.entries()) {
      const lookup = await b.owner(key, { replicas: 2 });
      expect([lookup, lookup.key, lookup.replicas.length]).toEqual([lookups[index], key, 2]);
      const response = await a.fetch(key, '/v1/members?x=1', {
        method: 'PUT',
        headers: [['X-A', 'b']],
        body: 'é',
      });
      const seen = await response.json();
      expect(seen).toMatchObject({ app: lookup.owner.name, method: 'PUT', url: '/v1/members?x=1', bytes: 2 });
      expect([decodeURIComponent(seen.headers['ringside-key']), seen.headers['x-a']]).toEqual([key, 'b']);
    }
    expect((await a.members()).map(({ name }) => name).sort()).toEqual(['m0', 'm1']);
    expect((await b.self()).name).toBe('m1');
  });

  test("fetch returns the app's errors, and throws the sidecar's", async () => {
    const [member] = cluster.members;
    const { handle } = member.app;
    onTestFinished(() => void (member.app.handle = handle));
    member.app.handle = (request, response) => request.url === '/busy' && response.writeHead(503).end();
    const key = await member.keyOf(member);
    expect((await b.fetch(key, '/busy')).status).toBe(503);
    const late = await failure(b.fetch(key, '/', { method: 'POST', timeout: 50 }));
    expect(late).toBeInstanceOf(RingsideError);
    expect(late).toMatchObject({ code: 'timeout', status: 504 });
    expect(await failure(b.fetch(key, '/', { method: 'HEAD', ring: 'no' }))).toMatchObject({
      code: 'unknown_ring',
    });
    expect((await failure(b.fetch(key, '/', { signal: AbortSignal.timeout(20) }))).name).toBe('TimeoutError');
    expect((await failure(b.fetch(key, '0/'))).code).toBe('invalid_request');
  });

  test("fetch returns the app's redirect, whose target's faults would pass for the sidecar's", async () => {
    const [member] = cluster.members;
    const { handle } = member.app;
    onTestFinished(() => void (member.app.handle = handle));
    const location = `http://127.0.0.1:${cluster.ports.take()}/`;
    member.app.handle = (_request, response) => response.writeHead(303, { location }).end();
    const response = await b.fetch(await member.keyOf(member), '/', { method: 'POST' });
    expect([response.status, response.headers.get('location')]).toEqual([303, location]);
  });

  test.for(['', '..', 'a\nb', '\ud800', 'x'.repeat(1025), undefined, 7])(
    'bad key %# is refused',
    async (key) => {
      const calls = [
        a.owner(key),
        a.fetch(key),
        a.map('m').delete(key),
        a.records().get(key),
        a.withLock(key, () => {}),
      ];
      expect((await Promise.all(calls.map(failure))).map(({ code }) => code)).toEqual(
        calls.map(() => 'invalid_key'),
      );
    },
  );

  test('a sidecar that is away or silent, and a port that is no API, are each named', async () => {
    const away = new Ringside({ url: `http://127.0.0.1:${cluster.ports.take()}`, timeout: 100 });
    for (const call of [() => away.owner('k'), () => away.fetch('k'), () => away.subscribe('k')])
      expect(await failure(call())).toMatchObject({ code: 'sidecar_unreachable', delivered: 'no' });
    const wrong = new Ringside({ url: cluster.members[0].metricsUrl });
    expect((await failure(wrong.map('m').get('k'))).code).toBe('invalid_response');

    const { client, relay } = await behindRelay();
    relay.state = 'deaf';
    const signal = AbortSignal.timeout(20);
    expect(await failure(client.owner('k', { signal }))).toBe(signal.reason);
    const silent = await failure(client.map('m').set('k', 1, { timeout: '1ms' }));
    expect(silent).toMatchObject({ code: 'timeout', delivered: 'maybe', status: undefined });
  });
});

describe.for(['map', 'records'] as const)('%s', (kind) => {
  test('keeps values under keys in any script, and lists them', async () => {
    const [here, there] = [a[kind]('名/'), b[kind]('名/')];
    for (const key of KEYS) await here.set(key, { key });
    for (const key of KEYS) expect(await there.get(key)).toEqual({ key });
    await there.delete(KEYS[0]);
    expect(await here.get(KEYS[0])).toBeUndefined();
    const entries = await listOf(here.entries());
    expect(new Map(entries.map(({ key, value }) => [key, value.key]))).toEqual(
      new Map(KEYS.slice(1).map((key) => [key, key])),
    );
  });

  test('writes on a condition, and loses no update of several at once', async () => {
    const [here, there] = [a[kind]('cas'), b[kind]('cas')];
    const first = await here.set('k', 0, { ifVersion: 'absent' });
    expect(await there.entry('k')).toEqual(first);
    for (const ifVersion of ['absent', first.version + 1]) {
      expect((await failure(there.set('k', 9, { ifVersion }))).code).toBe('precondition_failed');
      expect((await failure(there.delete('k', { ifVersion }))).code).toBe('precondition_failed');
    }
    await Promise.all(
      [here, there, here, there, here, there].map((each) => each.update('n', (n = 0) => n + 1)),
    );
    expect(await here.get('n')).toBe(6);
  });

  test('takes bytes and text, and names a value that its codec cannot read or write', async () => {
    await a[kind]('raw', codecs.bytes).set('k', Uint8Array.of(0, 255));
    expect([...(await b[kind]('raw', codecs.bytes).get('k'))]).toEqual([0, 255]);
    await a[kind]('raw', codecs.text).set('t', '\ufeffé');
    expect(await b[kind]('raw', codecs.text).get('t')).toBe('\ufeffé');
    expect((await failure(b[kind]('raw').get('k'))).message).toMatch(/^invalid_value: .*"k" cannot be read/);
    expect((await failure(b[kind]('raw').set('k', undefined))).code).toBe('invalid_value');
  });
});

test('a map counts, swaps, expires, pages and clears', async () => {
  const map = a.map('counters');
  const once = { by: 2, limit: 3, ttl: 40 * 24 * 3_600_000, idempotencyKey: '一度' };
  const counted = await map.increment('n', once);
  expect(counted).toMatchObject({ value: 2, applied: true });
  expect(Math.round((counted.expiresAt - Date.now()) / 3_600_000)).toBe(40 * 24);
  expect(await map.increment('n', once)).toEqual(counted);
  expect(await map.increment('n', { by: 2, limit: 3 })).toMatchObject({ value: 2, applied: false });
  expect(await map.entry('n')).toMatchObject({ value: 2, expiresAt: counted.expiresAt });
  await map.expire('n', null);
  expect((await map.entry('n')).expiresAt).toBeNull();
  expect([await map.swap('s', 'x'), await map.swap('s', 'y', { ttl: '1h' })]).toEqual([undefined, 'x']);
  await map.expire('s', 1);
  await expect.poll(() => map.get('s')).toBeUndefined();

  const operations = keysOf(1100).map((key) => ({ op: 'put', key, value: '1' }));
  await cluster.members[0].call('/v1/maps/counters', {
    method: 'POST',
    body: JSON.stringify({ operations }),
  });
  expect(await listOf(map.entries({ prefix: 'key-' }))).toHaveLength(1100);
  expect(await listOf(map.entries({ glob: 'key-?' }))).toHaveLength(10);
  await map.clear();
  expect(await listOf(map.entries())).toEqual([]);
});

describe('streams', () => {
  test('one that stays silent counts as broken', async () => {
    const quiet = new Connection({ url: a.url }).stream('/v1/events', {}, 50);
    expect((await failure(listOf(quiet))).message).toMatch(/^sidecar_unreachable: .* silent for 50 ms/);
  });

  test('a watch of records resumes, and gives each write once', async () => {
    const { client, relay, errors } = await behindRelay();
    const records = b.records('w:');
    await records.set('old', 0, { fence: 3 });
    const changes = collect(await client.records('w:').watch());
    await records.set('一', 1);
    await expect.poll(() => changes).toHaveLength(2);
    relay.state = 'refusing';
    await records.set('一', 2);
    await records.delete('一');
    await expect.poll(() => errors).toMatchObject([{ code: 'sidecar_unreachable' }]);
    relay.state = 'open';
    await expect
      .poll(() => changes)
      .toMatchObject([
        { type: 'snapshot', entries: [{ key: 'old', value: 0, fence: 3 }] },
        { type: 'set', key: '一', value: 1 },
        { type: 'set', key: '一', value: 2 },
        { type: 'delete', key: '一' },
      ]);
  });

  test('a subscription resumes, even one that was not being read, and gives each message once', async () => {
    const { client, relay, errors } = await behindRelay();
    const subscription = await client.subscribe({ names: ['价/n'], prefixes: ['价/'] });
    const sent = Array.from({ length: 300 }, (_, index) => `${index}\u2028\n\né`);
    relay.state = 'refusing';
    for (const [index, value] of sent.entries()) {
      if (index % 100 === 50) relay.state = 'open';
      await b.publish('价/n', value);
    }
    const messages = collect(subscription);
    await b.publish('价/raw', Uint8Array.of(0, 255));
    await b.publish('价/text', '12', { type: 'string' });
    await expect.poll(() => messages.map(({ value }) => value)).toEqual([...sent, Buffer.of(0, 255), '12']);
    expect(messages[0]).toMatchObject({ name: '价/n', type: 'json', member: 'm1', cached: false });
    expect(errors.filter(({ code }) => code !== 'sidecar_unreachable')).toEqual([]);
    expect((await failure(b.publish('价/text', 12))).code).toBe('wrong_type');
  });

  test('leaving the loop closes a subscription, a signal fails it, and a bad one is refused', async () => {
    const [member] = cluster.members;
    await a.publish('last', 1);
    for await (const message of await a.subscribe('last')) {
      expect(message).toMatchObject({ value: 1, cached: true });
      break;
    }
    const controller = new AbortController();
    const reading = listOf(await a.subscribe('quiet', { signal: controller.signal }));
    expect(await member.metric('topic_subscriptions')).toBeGreaterThan(0);
    controller.abort('enough');
    expect(await failure(reading)).toBe('enough');
    await expect.poll(() => member.metric('topic_subscriptions')).toBe(0);
    expect((await failure(a.subscribe({}))).code).toBe('invalid_request');
  });
});

describe('withLock', () => {
  const aborted = (signal: AbortSignal) => signal.aborted || once(signal, 'abort');

  test('excludes others, hears that it is wanted, and passes on a higher fence', async () => {
    let next: Promise<number>;
    const first = await a.withLock('鍵/1', async ({ fence, wanted }) => {
      expect((await failure(b.withLock('鍵/1', () => {}))).code).toBe('lock_held');
      next = b.withLock('鍵/1', { wait: '1m' }, async (lock) => {
        await b.records().set('fenced', 1, lock);
        return lock.fence;
      });
      await aborted(wanted);
      return fence;
    });
    expect(await next).toBeGreaterThan(first);
    expect((await failure(a.records().set('fenced', 2, { fence: first }))).code).toBe('stale_fence');
    const shared = { shared: true };
    expect(await a.withLock('鍵/1', shared, () => b.withLock('鍵/1', shared, () => 'both'))).toBe('both');
  });

  test("releases when the work throws, and on the caller's signal only once the work is over", async () => {
    const mistake = new Error('mine');
    expect(await failure(a.withLock('thrown', () => Promise.reject(mistake)))).toBe(mistake);
    const controller = new AbortController();
    const working = a.withLock('thrown', { signal: controller.signal }, async ({ signal }) => {
      controller.abort(mistake);
      expect((await failure(b.withLock('thrown', () => {}))).code).toBe('lock_held');
      await sleep(60_000, null, { signal });
    });
    expect(await failure(working)).toBe(mistake);
    expect(await b.withLock('thrown', () => 'free')).toBe('free');
  });

  test('fails if synchronous work outlasts the lock', async () => {
    const working = a.withLock('blocked', { ttl: 100 }, () => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
    });
    expect((await failure(working)).message).toBe('lock_lost: "blocked" was not renewed in time.');
  });
});
