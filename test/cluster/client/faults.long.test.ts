import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Ringside } from '../../../client/index.ts';
import { clientBehindRelay, collect, withLedger } from '../../support/client.ts';
import { agree, startCluster } from '../../support/cluster.ts';
import { keysOf } from '../../support/member.ts';

const KEYS = [...keysOf(50), '顧客', '{顧客}.a'];

/** A listener that keeps what it has been told. */
async function listen(client: Ringside, onReleasing = () => {}) {
  const fences = new Map<number, number | null>();
  const reasons: string[] = [];
  const ownership = await client.ownership({
    name: 'test',
    onAcquired: ({ partitions, fence }) => partitions.forEach((partition) => fences.set(partition, fence)),
    onReleasing,
    onGone({ partitions, reason }) {
      reasons.push(reason);
      for (const partition of partitions) fences.delete(partition);
    },
  });
  onTestFinished(ownership.close);
  return { ...ownership, fences, reasons, keys: () => KEYS.filter(ownership.owns) };
}

test('a lock outlasts its TTL and a broken connection, and ends by itself when the sidecar is silent', async () => {
  const cluster = await startCluster();
  const member = await cluster.add(withLedger(cluster));
  const direct = new Ringside({ url: member.url });
  const { client, relay, errors } = await clientBehindRelay(cluster, member);
  // The first call opens the ledger, which would count against a short TTL.
  await direct.withLock('job', () => {});
  const events: string[] = [];
  const working = client.withLock('job', { ttl: '2s' }, async ({ signal, check }) => {
    signal.addEventListener('abort', () => events.push('aborted'));
    const refused = direct.withLock('job', { wait: '2500ms' }, () => {}).catch(({ code }) => code);
    await sleep(200);
    relay.state = 'open';
    expect(await refused).toBe('lock_held');
    check();

    // Nothing is refused and no stream ends. Were the renewals to go on unheard, the lock would stay taken.
    relay.state = 'deaf';
    const next = direct.withLock('job', { wait: '30s' }, () => events.push('granted again'));
    await once(signal, 'abort');
    await next;
    relay.state = 'open';
    return 'a result that must not be trusted';
  });
  await expect(working).rejects.toThrow('lock_lost: "job" was not renewed in time.');
  expect(events).toEqual(['aborted', 'granted again']);
  expect(errors).toMatchObject([{ code: 'sidecar_unreachable' }]);
});

test('a restart of the sidecar that loses all its data ends a lock, and streams say what they missed', async () => {
  const cluster = await startCluster();
  const member = await cluster.add(withLedger(cluster));
  const client = new Ringside({ url: member.url, onError: () => {} });
  const gaps = [];
  const messages = collect(await client.subscribe('news', { onGap: (gap) => gaps.push(gap) }));
  for (const key of keysOf(120)) await client.records().set(key, 1);
  const changes = collect(await client.records().watch());
  const ownership = await listen(client);
  await expect.poll(ownership.keys).toEqual(KEYS);

  const working = client.withLock('job', { ttl: '1h' }, async ({ signal }) => {
    await member.end();
    rmSync(withLedger(cluster)['ledger-dir'], { recursive: true });
    await cluster.add(member.flags);
    await sleep(60_000, null, { signal });
  });
  await expect(working).rejects.toThrow('lock_lost: "job" was removed.');
  await expect.poll(() => gaps[0]).toEqual({ reason: 'expired', member: null, topics: null });
  await client.publish('news', 'back');
  await expect.poll(() => messages).toMatchObject([{ value: 'back' }]);
  await expect.poll(() => changes.map(({ entries }) => entries.length)).toEqual([120, 0]);
  await expect.poll(() => [ownership.reasons, ownership.keys()]).toEqual([['stale'], KEYS]);
});

test('a hand-off waits for the save, across a reconnection, and a save that failed does not end it', async () => {
  const cluster = await startCluster({
    size: 2,
    spec: { placement: { partitions: 1024 }, ownership: { handoffTimeout: '1m' } },
  });
  const [first, second] = cluster.members;
  const { client, relay, errors } = await clientBehindRelay(cluster, first);
  const saves: { resolve: () => void; reject: (error: Error) => void }[] = [];
  const ownership = await listen(
    client,
    () => new Promise((resolve, reject) => saves.push({ resolve, reject })),
  );
  const own = (await client.owners(KEYS)).filter(({ self }) => self).map(({ key }) => key);
  await expect.poll(ownership.keys).toEqual(own);

  const drain = first.call('/v1/self/drain', { method: 'POST' });
  await expect.poll(() => saves).toHaveLength(1);
  expect(ownership.keys()).toEqual([]);
  ownership.fences.clear();
  for (const count of [2, 3]) {
    relay.state = 'open';
    await expect.poll(() => saves).toHaveLength(count);
    if (count === 3) break;
    // One is of a connection that is over, and the other fails.
    saves[0].resolve();
    saves[1].reject(new Error('disk full'));
    await expect.poll(() => errors.at(-1).message).toBe('disk full');
  }
  expect([ownership.reasons, ownership.fences.size]).toEqual([[], 0]);
  expect(await first.metric('handoff_partitions{state="releasing"}')).toBeGreaterThan(0);
  saves[2].resolve();
  expect((await drain).status).toBe(204);
  expect(await first.metric('handoff_partitions_total{event="released_late"}')).toBe(0);
  await expect.poll(() => ownership.reasons).toEqual(['released']);

  await first.call('/v1/self/drain', { method: 'DELETE' });
  await agree([first, second]);
  await expect.poll(ownership.keys).toEqual(own);
  ownership.close();
  expect([ownership.reasons, ownership.keys()]).toEqual([['released', 'closed'], []]);
});

test('in exclusive mode keys go when the stream ends, and when no lease comes, and then return', async () => {
  const cluster = await startCluster({ spec: { ownership: { mode: 'exclusive', lease: '2s' } } });
  const member = await cluster.add(withLedger(cluster));
  const { client, relay } = await clientBehindRelay(cluster, member);
  const ownership = await listen(client);
  await expect.poll(ownership.keys).toEqual(KEYS);
  const fenceNow = () => Math.max(...ownership.fences.values());
  expect(fenceNow()).toBeGreaterThan(0);

  relay.state = 'refusing';
  await expect.poll(() => [ownership.reasons.at(-1), ownership.keys()]).toEqual(['disconnected', []]);
  relay.state = 'open';
  await expect.poll(ownership.keys).toEqual(KEYS);

  member.signal('SIGSTOP');
  await expect.poll(() => [ownership.reasons.at(-1), ownership.keys()]).toEqual(['lease_expired', []]);
  expect(ownership.fences.size).toBe(0);
  member.signal('SIGCONT');
  await expect.poll(() => [ownership.fences.size, ownership.keys()]).toEqual([16_384, KEYS]);
});
