import { describe, expect, onTestFinished, test } from 'vitest';
import { open, subscribe } from '../../support/http.ts';
import type { Cluster } from '../../support/cluster.ts';
import type { Member } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';

/** `cluster` has two members, which share a ledger. */
export function testLockRoutes(cluster: Cluster) {
  const take = (member: Member, name: string, body: object = {}, headers = {}) =>
    member.call(`/v1/locks/${name}`, {
      method: 'POST',
      body: JSON.stringify({ ttl: '1h', ...body }),
      headers,
    });
  const renew = (member: Member, name: string, token: string, body: object = {}) =>
    member.call(`/v1/locks/${name}/${token}`, { method: 'PUT', body: JSON.stringify(body) });
  const release = (member: Member, name: string, token: string) =>
    member.call(`/v1/locks/${name}/${token}`, { method: 'DELETE' });

  async function follow(member: Member, name: string, token: string) {
    const reader = await subscribe(member.url, `/v1/locks/${name}/${token}`);
    onTestFinished(reader.close);
    return reader;
  }

  /** A refusal says how many are in the queue. */
  async function expectWaiters(name: string, count: number) {
    const detail = async () => (await take(cluster.members[0], name)).json.detail;
    await expect.poll(detail, { interval: 10 }).toContain(`waiters: ${count})`);
  }

  test('a token works at any member, until it is released', async () => {
    const [a, b] = cluster.members;
    const beforeMs = Date.now();
    const { json: grant } = await take(a, 'any', { ttl: '1m' });
    expect(grant.expiresAt).toBeGreaterThan(beforeMs + 59_000);
    expect(grant.expiresAt).toBeLessThanOrEqual(Date.now() + 60_000);
    expectProblem(await take(b, 'any'), 409, 'lock_held', 'no');
    expectProblem(await take(a, 'any', { shared: true }), 409, 'lock_held', 'no');

    const { json: renewed } = await renew(b, 'any', grant.token, { ttl: '2m' });
    expect(renewed).toMatchObject({ token: grant.token, fence: grant.fence });
    expect(renewed.validForMs).toBeGreaterThanOrEqual(120_000);
    expect((await renew(a, 'any', grant.token, { ttl: '1s' })).json.validForMs).toBeGreaterThanOrEqual(
      120_000,
    );

    expectProblem(await release(b, 'another', grant.token), 409, 'lock_lost', 'no');
    expect((await release(b, 'any', grant.token)).status).toBe(204);
    expectProblem(await renew(a, 'any', grant.token), 409, 'lock_lost', 'no');
    expectProblem(await a.call(`/v1/locks/any/${grant.token}`), 409, 'lock_lost');
    expect((await take(a, 'any')).json.fence).toBeGreaterThan(grant.fence);
    expectProblem(await release(a, 'any', grant.token), 409, 'lock_lost', 'no');
  });

  test('of many who ask at once, one gets an exclusive lock, and all get a shared one', async () => {
    const askAll = (name: string, shared: boolean) =>
      Promise.all(
        Array.from({ length: 20 }, (_, index) => take(cluster.members[index % 2], name, { shared })),
      );
    expect((await askAll('one', false)).map(({ status }) => status).sort((x, y) => x - y)).toEqual([
      200,
      ...Array(19).fill(409),
    ]);
    const fences = (await askAll('all', true)).map(({ json }) => json.fence);
    expect(new Set(fences.filter(Number.isInteger)).size).toBe(20);
  });

  test('waiters are served in order, and a reader does not pass a writer', async () => {
    const [a, b] = cluster.members;
    const { json: first } = await take(a, 'queue', { shared: true });
    const waiters = [];
    for (const [index, shared] of [false, true, true, false].entries()) {
      waiters.push(take(cluster.members[index % 2], 'queue', { shared, wait: '1m' }));
      await expectWaiters('queue', index + 1);
    }
    await release(b, 'queue', first.token);
    await release(a, 'queue', (await waiters[0]).json.token);
    const readers = await Promise.all(waiters.slice(1, 3));
    await expectWaiters('queue', 1);
    for (const { json } of readers) await release(a, 'queue', json.token);
    expect((await waiters[3]).json.fence).toBeGreaterThan(Math.max(...readers.map(({ json }) => json.fence)));
  });

  test('a waiter gives up its place when its caller goes, its wait ends, or Ringside-Timeout passes', async () => {
    const [a, b] = cluster.members;
    await take(a, 'places');
    const { sent, response } = open(b.url, '/v1/locks/places', { method: 'POST', body: '{"wait": "1h"}' });
    response.catch(() => {});
    await expectWaiters('places', 1);
    sent.destroy();
    await expectWaiters('places', 0);
    expectProblem(await take(b, 'places', { wait: '50ms' }), 409, 'lock_held', 'no');
    const late = await take(b, 'places', { wait: '1h' }, { 'Ringside-Timeout': '200ms' });
    expect(late.json.code).toBe('timeout');
    await expectWaiters('places', 0);
  });

  test('a holder is told that its lock is wanted, and that it has gone', async () => {
    const [a, b] = cluster.members;
    const { json: grant } = await take(a, 'lease', { shared: true });
    const reader = await follow(b, 'lease', grant.token);
    const writer = take(a, 'lease', { wait: '1m' });
    await expect.poll(() => reader.events.length).toBe(2);
    await release(a, 'lease', grant.token);
    await expect.poll(() => reader.hasEnded).toBe(true);
    expect(reader.events).toEqual([
      { event: 'snapshot', data: { fence: grant.fence, shared: true } },
      { event: 'wanted', data: { waiters: 1 } },
      { event: 'lost', data: { reason: 'removed' } },
    ]);
    expect((await writer).status).toBe(200);
    await expect.poll(() => b.metric('lock_streams')).toBe(0);
  });

  test('a lock that is not renewed passes on, and not before it has expired', async () => {
    const [a, b] = cluster.members;
    const { json: grant } = await take(a, 'expiry', { ttl: '300ms' });
    const next = await take(b, 'expiry', { wait: '1m' });
    expect(Date.now()).toBeGreaterThanOrEqual(grant.expiresAt);
    expect(next.json.fence).toBeGreaterThan(grant.fence);
    expectProblem(await renew(a, 'expiry', grant.token), 409, 'lock_lost', 'no');
  });

  test('the lock of a member that was killed is swept away, with nobody asking for it', async () => {
    const [a, b] = cluster.members;
    await take(a, 'in-use');
    const expired = async () => {
      const counts = await Promise.all(
        [a, b].map((member) => member.metric('lock_events_total{event="expired"}')),
      );
      return counts[0] + counts[1];
    };
    const before = await expired();
    const doomed = await cluster.add();
    await expect.poll(() => a.states()).toHaveProperty(doomed.name, 'alive');
    await take(doomed, 'orphan', { ttl: '1s' });
    await doomed.end();
    await expect.poll(expired).toBe(before + 1);
    expect((await take(b, 'orphan')).status).toBe(200);
  });

  describe('a bad request is refused', () => {
    test.each([{ ttl: '1ms' }, { ttl: 5 }, { wait: '2h' }, { shared: 'yes' }, { colour: 1 }])(
      '%j',
      async (body) => {
        expectProblem(await take(cluster.members[0], 'bad', body), 400, 'invalid_request', 'no');
      },
    );

    test.each([
      ['%zz', 'invalid_key'],
      ['%00', 'invalid_key'],
      ['%2E%2E', 'invalid_key'],
      ['x'.repeat(1025), 'invalid_key'],
      ['', 'missing_key'],
      ['a?ttl=5s', 'invalid_request'],
    ])('name %#', async (name, code) => {
      expectProblem(await take(cluster.members[0], name), 400, code, 'no');
    });
  });

  test('a name is decoded once, and may be as long as a key', async () => {
    const [a, b] = cluster.members;
    expect((await take(a, 'a%2Fb')).status).toBe(200);
    expect((await take(b, '%61%2fb')).status).toBe(409);
    expect((await take(b, 'a%252Fb')).status).toBe(200);
    expect((await take(a, encodeURIComponent('é'.repeat(512)))).status).toBe(200);
  });
}
