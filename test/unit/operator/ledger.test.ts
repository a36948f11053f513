import { EventEmitter, on } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Allowance } from '../../../operator/ledger/allowance.ts';
import { ClusterLedger } from '../../../operator/ledger/cluster-ledger.ts';
import { entryFor } from '../../../operator/ledger/entry.ts';
import { LedgerGateway } from '../../../operator/ledger/gateway.ts';
import { Mirror } from '../../../operator/ledger/mirror.ts';
import { QUOTAS, QuotaRules } from '../../../operator/ledger/quotas.ts';
import { VIEW_KEY } from '../../../sidecar/ledger/ledger.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';
import { done, problem } from '../../support/ledger/calls.ts';

const OWNER = { namespace: 'apps', name: 'ring', uid: 'uid' };

/** One Cluster's ledger, on an API server that takes every write. `limits` replace its quotas. */
function ledgerWith(limits: Record<string, number> = {}) {
  const stopping = new AbortController();
  const { signal } = stopping;
  onTestFinished(() => stopping.abort());
  const server = new EventEmitter();
  const entries = new Map();
  let revision = 1;
  const kube = {
    list: async () => ({ items: [...entries.values()], resourceVersion: String(revision) }),
    async *watch() {
      for await (const [event] of on(server, 'change', { signal })) yield event;
    },
  };
  const change = (type: string, key: string, entry) => {
    const resourceVersion = String(++revision);
    const item = { ...entry, metadata: { ...entry.metadata, namespace: OWNER.namespace, resourceVersion } };
    if (type === 'deleted') entries.delete(key);
    else entries.set(key, item);
    server.emit('change', { type, item, resourceVersion });
    return { outcome: 'done', version: revision };
  };
  const api = {
    put: async (owner, put) => change('modified', put.key, entryFor(owner, put)),
    delete: async (_owner, key) => void change('deleted', key, entries.get(key)),
  };
  const quotas = Object.fromEntries(
    Object.entries(QUOTAS).map(([name, quota]) => [
      name,
      { ...quota, cluster: limits[name] ?? quota.cluster },
    ]),
  );
  const allowance = new Allowance(new QuotaRules(quotas, { add() {} }), new Map());
  const mirror = new Mirror(kube, [], { warn() {} }, signal);
  const ledger = new ClusterLedger({ owner: OWNER, allowance, mirror, api, viewApi: api });
  /** `bytes` includes the key. It ends once the mirror has the write, and its reservation is over. */
  const put = async (key: string, bytes = 20, more = {}) => {
    const value = new Uint8Array(bytes - key.length);
    const version = await done(ledger.put({ key, value, expected: 'absent', writeId: 'w', ...more }, signal));
    await new Promise(setImmediate);
    return version;
  };
  return { kube, ledger, mirror, allowance, server, signal, put };
}

test('records leave entries for locks, racing ones too, and the error says how to purge', async () => {
  const { put } = ledgerWith({ entries: 4 });
  const results = await Promise.allSettled([1, 2, 3, 4].map((index) => put(`records/${index}`)));
  expect(results.flatMap(({ reason }) => reason ?? [])).toMatchObject([
    problem('store_full', /keeps the last 1 for locks.*purge=true/),
  ]);
  await put('locks/a');
  await expect(put('locks/b')).rejects.toMatchObject(problem('store_full', /4 entries/));
  await put(VIEW_KEY);
});

test('records leave bytes for locks, and at the quota only a deletion may grow, by a little', async () => {
  const { put } = ledgerWith({ bytes: 1000 });
  const full = problem('store_full', /1000 bytes/);
  const expected = await put('records/a', 750);
  await expect(put('records/a', 751, { expected })).rejects.toMatchObject(full);
  await put('locks/a', 250);
  await expect(put('locks/b')).rejects.toMatchObject(full);
  await expect(put('records/a', 900, { expected, isDeletion: true })).rejects.toMatchObject(full);
  await put('records/a', 800, { expected, isDeletion: true });
});

test("the mirror counts what is stored, the view aside, and tells a deletion's revision", async () => {
  const { ledger, mirror, signal, put } = ledgerWith();
  await put(VIEW_KEY, 500);
  await put('records/a', 30, { expected: await put('records/a', 100) });
  const version = await put('records/b', 40);
  expect(mirror.usageOf(OWNER)).toEqual({ entries: 2, bytes: 70 });
  expect(await done(ledger.delete('records/b', version, signal))).toBe(version + 1);
  expect(mirror.totalUsage).toEqual({ entries: 1, bytes: 30 });
});

test('an operator that has served no call reports what is stored, so a full ledger alerts after a restart', async () => {
  const { kube, signal, put } = ledgerWith();
  await put('records/a', 30);
  const metrics = new Metrics();
  const gateway = new LedgerGateway({ createClient: () => kube, namespaces: [], metrics, log: {}, signal });
  gateway.offerTo(OWNER)({ onStream() {} });
  await expect
    .poll(() => metrics.render())
    .toContain('ringside_operator_ledger_bytes{cluster_namespace="apps",cluster_name="ring"} 30\n');
});

test('while the mirror is broken only the view can be written, and then a watch from before must resync', async () => {
  const { ledger, server, signal, put } = ledgerWith();
  const version = await put('records/a');
  server.emit('error', new Error('the watch broke'));
  await put(VIEW_KEY);
  await expect(put('locks/a')).rejects.toMatchObject(problem('ledger_unavailable', /the watch broke/));
  await vi.waitFor(() => put('locks/a'), { timeout: 10_000 });
  const changes = [];
  for await (const change of ledger.watch('', version, 1000, signal)) if (change) changes.push(change);
  expect(changes).toEqual([{ type: 'resync' }]);
});

test("a rate or a place that is used up is refused, and the view's are apart", async () => {
  const { allowance } = ledgerWith({ writes: 1, calls: 1 });
  await allowance.awaitTurn('writes');
  await expect(allowance.awaitTurn('writes')).rejects.toMatchObject(problem('overloaded', /1 writes/));
  await allowance.awaitTurn('view_writes');
  const leave = allowance.takePlace('calls');
  expect(() => allowance.takePlace('calls')).toThrow(/1 calls/);
  allowance.takePlace('view_calls');
  leave();
  expect(() => allowance.takePlace('calls')).not.toThrow();
});
