/** Operators and members run in this process, so that relays can stand between them and the real API server. */
import { randomUUID } from 'node:crypto';
import { KubeConfig } from '@kubernetes/client-node';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { KubeClient } from '../../operator/kube/client.ts';
import { Credentials } from '../../operator/kube/credentials.ts';
import { entryName } from '../../operator/ledger/entry.ts';
import { LedgerGateway } from '../../operator/ledger/gateway.ts';
import { QUOTAS } from '../../operator/ledger/quotas.ts';
import { ClusterKeys } from '../../sidecar/crypto/cluster-keys.ts';
import { randomInstance } from '../../sidecar/crypto/sealer.ts';
import { CALL_TIMEOUT_MS } from '../../sidecar/ledger/backend.ts';
import { VIEW_KEY } from '../../sidecar/ledger/ledger.ts';
import { createLogger } from '../../sidecar/telemetry/logger.ts';
import { Metrics } from '../../sidecar/telemetry/metrics.ts';
import { Links } from '../../sidecar/transport/links.ts';
import { hasEtcd, startEtcd } from '../support/etcd.ts';
import { done, follow, problem, put, textOf } from '../support/ledger/calls.ts';
import { startCuttingRelay } from '../support/ledger/cutting-relay.ts';
import { ledgerOf } from '../support/ledger/open.ts';
import { SOON, expectLostAnswerToBeUnknown, ledgerSuite } from '../support/ledger/suite.ts';
import { HOST, eventually, keyringOf, onFreePort } from '../support/links.ts';
import { claimPorts } from '../support/ports.ts';
import { cluster, pod } from './support/manifests.ts';
import { IS_ON_THE_NODE, NODE_ADDRESS } from './support/node-network.ts';
import { CRD, LEDGER_CRD, operator } from './support/release.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const namespace = useNamespace();
const canServeEtcd = hasEtcd && IS_ON_THE_NODE;
const cleanUps: (() => unknown)[] = [];
let token: string;
let owner;

beforeAll(async () => {
  // The chart's own rights are what is tested.
  token = (await operator('create', 'token', 'ringside-operator')).trim();
  owner = await createCluster();
  // These start while the other tests run.
  await namespace.apply(cluster('real'));
  await namespace.apply(pod('real', 'real'));
  if (canServeEtcd) await startPodWithEtcd();
});
afterAll(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())));

/** The pod `own-etcd`, whose ledger is an etcd on the node that serves only the user in a Secret. */
async function startPodWithEtcd() {
  const ports = await claimPorts();
  const url = `http://${NODE_ADDRESS}:${ports.take()}`;
  const etcd = await startEtcd({ flags: [`--listen-client-urls=${url}`, '--bcrypt-cost=4'] });
  cleanUps.push(() => etcd.stop().finally(ports.release));
  const password = randomUUID();
  for (const [path, body] of Object.entries({
    'user/add': { name: 'root', password },
    'role/add': { name: 'root' },
    'user/grant': { user: 'root', role: 'root' },
    enable: {},
  })) {
    const reply = await fetch(`${url}/v3/auth/${path}`, { method: 'POST', body: JSON.stringify(body) });
    expect(reply.status, await reply.text()).toBe(200);
  }
  const stringData = { username: 'root', password };
  await namespace.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'etcd-client' }, stringData });
  await namespace.apply(
    cluster('own-etcd', { ledger: { backend: 'etcd', endpoints: [url], secretName: 'etcd-client' } }),
  );
  await namespace.apply(pod('own-etcd', 'own-etcd'));
}

async function createCluster() {
  const { metadata } = await namespace.apply(cluster(`c-${randomUUID()}`));
  return { namespace: namespace.name, name: metadata.name, uid: metadata.uid };
}

function linksOf(role: 'member' | 'operator', { uid }) {
  const self = {
    role,
    name: role,
    instance: randomInstance(),
    address: '',
    startedAtMs: 1,
    fixedSettings: {},
  };
  const links = new Links({ self, keys: new ClusterKeys(keyringOf('k1'), uid), timeoutMs: 10_000 });
  links.isHeld = () => true;
  cleanUps.push(() => links.close());
  return links;
}

async function relayTo(host: string, port: number) {
  const relay = await startCuttingRelay(host, port);
  cleanUps.push(() => relay.close());
  return relay;
}

/** One replica's gateway. `limits` replace some of its quotas. */
async function startReplica(limits = {}, namespaces = [namespace.name]) {
  const given = new KubeConfig();
  given.loadFromDefault();
  const real = given.getCurrentCluster();
  const { hostname, port } = new URL(real.server);
  const toApi = await relayTo(hostname, Number(port || 443));
  const config = new KubeConfig();
  const relayed = { ...real, server: `https://${toApi.address}`, tlsServerName: 'kubernetes.default.svc' };
  config.loadFromClusterAndUser(relayed, { name: 'operator', token });
  const requests: string[] = [];
  const metrics = new Metrics();
  const stopping = new AbortController();
  cleanUps.push(() => stopping.abort());
  const gateway = new LedgerGateway({
    createClient: () =>
      new KubeClient(new Credentials(() => config), { inc: ({ verb }) => requests.push(verb) }),
    namespaces,
    metrics,
    log: createLogger('silent'),
    signal: stopping.signal,
    quotas: Object.fromEntries(
      Object.entries(QUOTAS).map(([name, quota]) => [name, { ...quota, ...limits[name] }]),
    ),
  });
  return { gateway, toApi, requests, metrics };
}

/** A member that each of `replicas` has dialled, through a relay. */
async function startMember(of, ...replicas) {
  const { links, port } = await onFreePort(async (free) => {
    const listening = linksOf('member', of);
    await listening.listen({ host: HOST, port: free });
    return { links: listening, port: free };
  });
  const relays = [];
  for (const { gateway } of replicas) {
    const dialling = linksOf('operator', of);
    gateway.offerTo(of)(dialling);
    relays.push(await relayTo(HOST, port));
    await dialling.dial(relays.at(-1).address);
  }
  await eventually(() => expect(links.all.size).toBe(replicas.length));
  return Object.assign(ledgerOf({ backend: 'kubernetes' }, { links, cluster: of.uid }), { relays });
}

describe('through two replicas', () => {
  let subject;
  beforeAll(async () => {
    const [first, second] = [await startReplica(), await startReplica({}, [])];
    subject = {
      a: await startMember(owner, first),
      b: await startMember(owner, second),
      stranger: await startMember(await createCluster(), first),
      forgetChanges: async () => startMember(owner, await startReplica()),
    };
  });
  ledgerSuite(() => subject);
});

test('a write is unknown, and not repeated, when the answer of the API server or of the operator is lost', async () => {
  const replicas = [await startReplica(), await startReplica()];
  const first = await startMember(owner, ...replicas);
  await expectLostAnswerToBeUnknown(first, () => replicas.forEach(({ toApi }) => toApi.cutNextAnswer()));
  const second = await startMember(owner, await startReplica(), await startReplica());
  await expectLostAnswerToBeUnknown(second, () => second.relays.forEach((relay) => relay.cutNextAnswer()));
});

test('a member passes over a replica that is silent or has no API server, and with none fails at once', async () => {
  const [silent, cutOff, sound] = [await startReplica(), await startReplica(), await startReplica()];
  cutOff.toApi.close();
  const members = await Promise.all(
    Array.from({ length: 6 }, () => startMember(owner, silent, cutOff, sound)),
  );
  await Promise.all(
    members.map(async (member, index) => {
      member.relays[0].stall(true);
      expect(await member.get(`over/${index}`)).toBeUndefined();
      await done(put(member, `over/${index}`, ''));
    }),
  );
  const [member] = members;
  const changes = follow(member, 'over/', (await member.list('over/', { limit: 1 })).revision);
  await done(put(member, 'over/watched', ''));
  await expect.poll(() => changes, SOON).toHaveLength(1);
  for (const relay of member.relays) relay.close();
  await expect.poll(() => changes[1], SOON).toEqual({ type: 'resync' });
  await expect
    .poll(() => put(member, 'over/none', '', 1).catch((error) => error), SOON)
    .toMatchObject(problem('ledger_unavailable', /no operator/));
});

test('with the API server silent, calls end in time; after a broken watch, the operator catches up', async () => {
  const replica = await startReplica();
  const member = await startMember(owner, replica);
  const version = await done(put(member, 'silence', 'acknowledged'));
  const changes = follow(member, 'silence', version - 1);
  await expect.poll(() => changes, SOON).toHaveLength(1);
  replica.toApi.stall(true);
  const startedAtMs = performance.now();
  expect(await Promise.allSettled([member.get('silence'), put(member, 'late', '')])).toMatchObject([
    { reason: problem('ledger_unavailable') },
    { value: { outcome: 'unknown' } },
  ]);
  expect(performance.now() - startedAtMs).toBeLessThan(2 * CALL_TIMEOUT_MS);
  await done(put(await startMember(owner, await startReplica()), 'silence/missed', 'missed'));
  replica.toApi.reset();
  replica.toApi.stall(false);
  await expect.poll(() => changes[1], SOON).toEqual({ type: 'resync' });
  const listed = async () => (await member.list('silence', { limit: 10 })).items.map(textOf);
  await expect.poll(listed, SOON).toEqual(['acknowledged', 'missed']);
});

test('entries and bytes have quotas, which racing writes cannot pass, and which never stop the view', async () => {
  const replica = await startReplica({ entries: { cluster: 4 }, bytes: { cluster: 1000 } });
  const member = await startMember(await createCluster(), replica);
  const results = await Promise.allSettled(['a', 'b', 'c', 'd', 'e', 'f'].map((key) => put(member, key, '')));
  expect(results.flatMap(({ reason }) => reason ?? [])).toMatchObject(
    Array(3).fill(problem('store_full', /4 entries for a Cluster, and keeps the last 1 for locks/)),
  );
  const [{ key, version }] = (await member.list('', { limit: 10 })).items;
  await expect(put(member, key, 'x'.repeat(748), version)).rejects.toMatchObject(
    problem('store_full', /1000 bytes/),
  );
  const filled = await done(put(member, key, 'x'.repeat(747), version));
  await done(put(member, 'locks/a', ''));
  const deletion = { key, value: new Uint8Array(900), expected: filled, writeId: 'w', isDeletion: true };
  const full = await done(member.put(deletion));
  await done(put(member, VIEW_KEY, 'x'.repeat(5000)));
  await done(member.delete(key, full));
  await done(put(member, 'locks/b', ''));
  expect(await replica.metrics.render()).toContain(
    'ringside_operator_ledger_refusals_total{quota="entries"} 3\n',
  );

  const crowded = await startMember(await createCluster(), await startReplica({ entries: { all: 3 } }));
  await expect(put(crowded, 'first', '')).rejects.toMatchObject(
    problem('store_full', /all Clusters together/),
  );
});

test('rates and watches have quotas, and the view has its own rates', async () => {
  const one = { cluster: 1 };
  const member = await startMember(
    await createCluster(),
    await startReplica({ writes: one, reads: one, watches: one }),
  );
  const changes = follow(member, '', (await member.list('', { limit: 1 })).revision);
  const flood = Array.from({ length: 20 }, (_, index) => [
    put(member, `k${index}`, ''),
    member.get(`k${index}`),
  ]);
  const settled = Promise.allSettled(flood.flat());
  const version = await done(put(member, VIEW_KEY, ''));
  expect(await member.get(VIEW_KEY)).toMatchObject({ version });
  const refusals = (await settled).flatMap(({ reason }) => reason ?? []);
  expect(refusals.length).toBeGreaterThan(30);
  expect(
    new Set(refusals.map(({ code, message }) => `${code}: ${/1 \w+ a second/.exec(message)?.[0]}`)),
  ).toEqual(new Set(['overloaded: 1 writes a second', 'overloaded: 1 reads a second']));
  await expect.poll(() => changes.length, SOON).toBeGreaterThan(0);
  const second = follow(member, 'k', version);
  await expect.poll(() => second, SOON).toMatchObject([problem('overloaded', /1 watches/)]);
});

test('many reads of the view cost the API server a few, and no write', async () => {
  const replica = await startReplica();
  const member = await startMember(owner, replica);
  await Promise.all(Array.from({ length: 500 }, () => member.get(VIEW_KEY)));
  expect(new Set(replica.requests)).toEqual(new Set(['get']));
  expect(replica.requests.length).toBeLessThan(100);
});

test('an entry of a later format is refused, and harms no other Cluster', async () => {
  const later = await createCluster();
  const replica = await startReplica();
  const member = await startMember(later, replica);
  await done(put(member, 'key', ''));
  await namespace.kubectl(
    'patch',
    LEDGER_CRD,
    entryName(later.uid, 'key'),
    '--type=merge',
    '--patch={"spec":{"format":2}}',
  );
  const refusal = problem('ledger_unavailable', /not of format 1.*upgrade/);
  await expect(member.get('key')).rejects.toMatchObject(refusal);
  await expect(member.list('', { limit: 1 })).rejects.toMatchObject(refusal);
  expect((await (await startMember(owner, replica)).list('none', { limit: 1 })).items).toEqual([]);
});

const WRITE_AND_READ = `
  const url = process.env.RINGSIDE_URL + '/v1/records/key';
  await fetch(url, { method: 'PUT', body: 'value' });
  const response = await fetch(url);
  return [await response.text(), response.headers.get('etag')];`;

test("a pod's record goes through the installed operator, into an entry that its Cluster owns", async () => {
  await expectConverged(namespace, 'real', 1);
  await expect.poll(() => namespace.evaluate('real', WRITE_AND_READ)).toEqual(['value', expect.any(String)]);
  const { metadata } = await namespace.get(CRD, 'real');
  expect((await namespace.get(LEDGER_CRD, '--selector=ringside.dev/cluster=real')).items).toMatchObject([
    { metadata: { ownerReferences: [{ kind: 'Cluster', name: 'real', uid: metadata.uid }] } },
  ]);
});

test.skipIf(!canServeEtcd)(
  'a sidecar signs in to etcd with `ledger.secretName`, which its app cannot read',
  async () => {
    await expectConverged(namespace, 'own-etcd', 1);
    await expect
      .poll(() => namespace.evaluate('own-etcd', WRITE_AND_READ))
      .toEqual(['value', expect.any(String)]);
    const look = `return require('node:fs').existsSync('/etc/ringside-ledger/password');`;
    expect(
      await Promise.all(['ringside', 'app'].map((name) => namespace.evaluate('own-etcd', look, name))),
    ).toEqual([true, false]);
    expect((await namespace.get(LEDGER_CRD, '--selector=ringside.dev/cluster=own-etcd')).items).toEqual([]);
  },
);

test('the back end cannot change, and etcd needs endpoints', async () => {
  const etcd = { backend: 'etcd', endpoints: ['https://etcd.invalid:2379'] };
  await expect(namespace.apply(cluster(owner.name, { ledger: etcd }))).rejects.toThrow(/cannot change/);
  await expect(namespace.apply(cluster('bare', { ledger: { backend: 'etcd' } }))).rejects.toThrow(
    /set endpoints/,
  );
});
