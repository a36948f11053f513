import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { CALL_TIMEOUT_MS } from '../../../sidecar/ledger/backend.ts';
import { MAX_REPLY_BYTES } from '../../../sidecar/ledger/etcd/endpoint.ts';
import { MAX_REGISTER_BYTES } from '../../../sidecar/ledger/ledger.ts';
import { hasEtcd, startEtcd } from '../../support/etcd.ts';
import { done, follow, problem, put, textOf } from '../../support/ledger/calls.ts';
import { startCuttingRelay } from '../../support/ledger/cutting-relay.ts';
import { ledgerOf } from '../../support/ledger/open.ts';
import { SOON, expectLostAnswerToBeUnknown, ledgerSuite, pagesOf } from '../../support/ledger/suite.ts';

const at = (...endpoints: string[]) => ({ backend: 'etcd', endpoints });
const post = async (url: string, body: object) =>
  (await fetch(url, { method: 'POST', body: JSON.stringify(body) })).json();

/** Stands before `endpoint`, for what a real etcd does only in a race. `intercept` may replace each answer. */
async function interpose(endpoint: string, intercept: (path: string) => Promise<object | void>) {
  const server = createServer(async (request, response) => {
    const answer = await fetch(endpoint + request.url, { method: 'POST', body: await text(request) });
    const body = await answer.text();
    const refusal = await intercept(request.url);
    response.writeHead(refusal ? 429 : answer.status).end(refusal ? JSON.stringify(refusal) : body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return ledgerOf(at(`http://127.0.0.1:${server.address().port}`));
}

describe.skipIf(!hasEtcd)('on three members of etcd', () => {
  let etcd, a, b;
  beforeAll(async () => {
    etcd = await startEtcd({ size: 3 });
    [a, b] = etcd.endpoints.map((url) => ledgerOf(at(url)));
  }, 40_000);
  afterAll(() => etcd.stop());

  async function relayTo(index: number) {
    const relay = await startCuttingRelay('127.0.0.1', Number(new URL(etcd.endpoints[index]).port));
    onTestFinished(() => relay.close());
    return relay;
  }

  async function compact() {
    const { revision } = await a.list('', { limit: 1 });
    await post(`${etcd.endpoints[0]}/v3/kv/compaction`, { revision, physical: true });
  }

  ledgerSuite(() => ({
    a,
    b,
    stranger: ledgerOf(etcd.ledger, { cluster: 'tes' }),
    async forgetChanges() {
      await compact();
      return a;
    },
  }));

  test('a page may span several of the batches that etcd is asked for', async () => {
    const keys = Array.from({ length: 150 }, (_, index) => `many/${1000 + index}`);
    await Promise.all(keys.map((key) => done(put(a, key, key))));
    expect((await pagesOf(b, 'many/', 130)).map(({ items }) => items.map(textOf))).toEqual([
      keys.slice(0, 130),
      keys.slice(130),
    ]);
  });

  test('a compaction between two batches does not fail a list', async () => {
    const ledger = await interpose(etcd.endpoints[0], async () => {
      await done(put(a, `churn/${Math.random()}`, ''));
      await compact();
    });
    expect((await ledger.list('many/', { limit: 150 })).items).toHaveLength(150);
  });

  test('a watch does not miss a deletion at the very revision of a compaction', async () => {
    const version = await done(put(a, 'edge', ''));
    await done(a.delete('edge', version));
    await compact();
    const changes = follow(a, 'edge', version);
    await done(put(a, 'edge', 'later'));
    await expect.poll(() => changes[0]?.type, SOON).toBeDefined();
    expect(['delete', 'resync']).toContain(changes[0].type);
  });

  test('a write that is applied and then refused for space is not reported as having no effect', async () => {
    const ledger = await interpose(etcd.endpoints[0], async (path) =>
      path === '/v3/kv/txn' ? { code: 8, message: 'etcdserver: mvcc: database space exceeded' } : undefined,
    );
    const version = await done(put(ledger, 'last straw', ''));
    expect(await ledger.delete('last straw', version)).toMatchObject({ outcome: 'unknown' });
  });

  test('a value of a later format is refused', async () => {
    await post(`${etcd.endpoints[0]}/v3/kv/put`, {
      key: btoa('/ringside/test/later'),
      value: btoa('\u0002'),
    });
    await expect(a.get('later')).rejects.toMatchObject(problem('ledger_unavailable', /format 2.*upgrade/));
  });

  test('a write whose answer is lost is unknown, and goes to no other endpoint', async () => {
    const relays = [await relayTo(0), await relayTo(1)];
    const ledger = ledgerOf(at(...relays.map(({ address }) => `http://${address}`)));
    await expectLostAnswerToBeUnknown(ledger, () => relays.forEach((relay) => relay.cutNextAnswer()));
  });

  test('reads and writes pass over endpoints that refuse connections', async () => {
    const closed = await Promise.all([0, 0, 0].map(relayTo));
    for (const relay of closed) relay.close();
    const urls = closed.map(({ address }) => `http://${address}`);
    // Each ledger picks its first endpoint by chance.
    for (let round = 0; round < 5; round++) {
      await done(put(ledgerOf(at(...urls, etcd.endpoints[0])), `past/${round}`, 'found'));
      expect(textOf(await ledgerOf(at(...urls, etcd.endpoints[1])).get(`past/${round}`))).toBe('found');
    }
    await expect(put(ledgerOf(at(...urls)), 'nowhere', '')).rejects.toMatchObject(
      problem('ledger_unavailable', /ECONNREFUSED/),
    );
  });

  test('a frozen member fails calls in time and ends its watches, and the others carry on', async () => {
    const version = await done(put(a, 'frozen', 'acknowledged'));
    const changes = follow(a, 'frozen', version - 1);
    await expect.poll(() => changes, SOON).toHaveLength(1);
    etcd.members[0].signal('SIGSTOP');
    const startedAtMs = performance.now();
    const [read, write] = await Promise.allSettled([a.get('frozen'), put(a, 'frozen/late', '')]);
    expect(performance.now() - startedAtMs).toBeLessThan(2 * CALL_TIMEOUT_MS);
    expect(read).toMatchObject({ reason: problem('ledger_unavailable', /no answer in time/) });
    expect(write).toMatchObject({ value: { outcome: 'unknown' } });

    await expect.poll(() => b.get('frozen'), SOON).toMatchObject({ version });
    const members = Array.from({ length: 12 }, () => ledgerOf(etcd.ledger));
    await Promise.all(
      members.map(async (ledger, index) => {
        expect(textOf(await ledger.get('frozen'))).toBe('acknowledged');
        await done(put(ledger, `after/${index}`, ''));
      }),
    );
    await expect.poll(() => changes[1], SOON).toEqual({ type: 'resync' });
  });

  test('a member without a quorum serves no read, and soon refuses writes outright', async () => {
    await etcd.members[2].end();
    const briefly = () => ({ signal: AbortSignal.timeout(200) });
    await expect(b.get('frozen', briefly())).rejects.toMatchObject(problem('ledger_unavailable'));
    await expect
      .poll(() => put(b, 'alone', '', 'absent', briefly()).catch((error) => error), SOON)
      .toMatchObject(problem('ledger_unavailable', /no leader/));
  });
});

test.skipIf(!hasEtcd)(
  'a full etcd is reported as such, and only of a write that it did not apply',
  async () => {
    const etcd = await startEtcd({ flags: ['--quota-backend-bytes=1000000'] });
    onTestFinished(() => etcd.stop());
    const ledger = ledgerOf(etcd.ledger);
    let refusal;
    let count = 0;
    while (!refusal && ++count < 200)
      await put(ledger, `key/${count}`, new Uint8Array(MAX_REGISTER_BYTES)).catch(
        (error) => (refusal = error),
      );
    expect(refusal).toMatchObject(problem('store_full', /database space exceeded/));
    expect(await ledger.get(`key/${count}`)).toBeUndefined();
  },
);

describe.skipIf(!hasEtcd)('on one etcd that admits only the host name localhost', () => {
  let etcd, ledger;
  beforeAll(async () => {
    etcd = await startEtcd({ flags: ['--host-whitelist=localhost'] });
    ledger = ledgerOf(at(etcd.endpoints[0].replace('127.0.0.1', 'localhost')));
  }, 40_000);
  afterAll(() => etcd.stop());

  test('a write under another name is refused, and is not in doubt', async () => {
    await expect(put(ledgerOf(etcd.ledger), 'key', '')).rejects.toMatchObject(
      problem('ledger_unavailable', /unrecognized/),
    );
  });

  test('a watch catches up on more than one reply may hold', async () => {
    const value = new Uint8Array(MAX_REGISTER_BYTES);
    // In base64, they are a third larger.
    const count = Math.ceil((0.8 * MAX_REPLY_BYTES) / MAX_REGISTER_BYTES);
    for (let index = 0; index < count; index++) await done(put(ledger, `large/${index}`, value));
    const changes = follow(ledger, 'large/', 0);
    await expect.poll(() => changes.length === count || changes.at(-1)?.type === 'resync', SOON).toBe(true);
    expect(changes.at(-1).register?.key).toBe(`large/${count - 1}`);
  });
});
