import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { Fleet } from '../../../operator/members/fleet.ts';
import { ClusterKeys } from '../../../sidecar/crypto/cluster-keys.ts';
import { randomInstance } from '../../../sidecar/crypto/sealer.ts';
import { rosterSchema } from '../../../sidecar/transport/control.ts';
import { Links } from '../../../sidecar/transport/links.ts';
import { Topic } from '../../../sidecar/transport/topics.ts';
import { pack, unpack } from '../../../sidecar/transport/wire.ts';
import { KEYRING, aStatus } from './objects.ts';

const STATUS = aStatus();
const SOON = { timeout: 10_000 };

const entry = (name: string, zone = null) => ({ name, address: '127.0.0.1:1', zone, terminating: false });

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** The operator's view of a member: it takes rosters, and reports when a link opens. */
async function startMember(port: number, name = 'a', clusterId = 'id') {
  const self = {
    role: 'member',
    name,
    instance: randomInstance(),
    address: '',
    startedAtMs: 0,
    fixedSettings: {},
  };
  const links = new Links({ self, keys: new ClusterKeys(KEYRING, clusterId), timeoutMs: 3000 });
  const rosters: unknown[] = [];
  links.onMessage(Topic.roster, (message) => rosters.push(unpack(rosterSchema, message)));
  links.on('open', (link) => link.send(Topic.status, pack(STATUS)));
  await links.listen({ host: '127.0.0.1', port });
  onTestFinished(() => links.close());
  return { links, rosters };
}

function follow(port: number) {
  const fleet = new Fleet(() => {});
  onTestFinished(() => fleet.close());
  const targets = [{ name: 'a', uid: 'uid-a', address: `127.0.0.1:${port}` }];
  const plan = { clusterId: 'id', keyring: KEYRING, roster: { members: [entry('a')] }, targets };
  fleet.update('shop/docs', plan);
  return { fleet, plan, report: () => fleet.reports('shop/docs', 'id')?.get('uid-a') };
}

test('a member is dialled until it listens, and again after it restarts', async () => {
  const port = await freePort();
  const { fleet, report } = follow(port);
  expect(fleet.reports('shop/docs', 'id'), 'nothing is known before the first dial ends').toBeUndefined();
  for (let start = 0; start < 2; start++) {
    await expect.poll(report, SOON).toEqual({ state: 'silent', cause: 'nothing listens there' });
    const { links } = await startMember(port);
    await expect.poll(report, SOON).toEqual({ state: 'reporting', status: STATUS });
    links.close();
  }
});

test('the roster is sent when a link opens and when it changes, and the link ends with the Cluster', async () => {
  const port = await freePort();
  const { links, rosters } = await startMember(port);
  const { fleet, plan } = follow(port);
  await expect.poll(() => rosters, SOON).toEqual([plan.roster]);
  const roster = { members: [entry('a'), entry('b')] };
  fleet.update('shop/docs', structuredClone(plan));
  fleet.update('shop/docs', { ...plan, roster });
  await expect.poll(() => rosters, SOON).toEqual([plan.roster, roster]);
  fleet.update('shop/docs', undefined);
  await expect.poll(() => links.all.size, SOON).toBe(0);
});

test('in a large Cluster a member is told of a few pods and itself, and of no change to the others', async () => {
  const port = await freePort();
  const { rosters } = await startMember(port);
  const { fleet, plan } = follow(port);
  await expect.poll(() => rosters.length, SOON).toBe(1);
  const others = Array.from({ length: 100 }, (_, index) => entry(`${index}`));
  const tell = (...members) => fleet.update('shop/docs', { ...plan, roster: { members } });
  tell(...others, entry('a'));
  tell(...others.slice(0, 99), entry('a'));
  tell(...others, entry('a', 'east'));
  await expect.poll(() => rosters.at(-1).members.at(-1).zone, SOON).toBe('east');
  expect(rosters.map(({ members }) => members.length)).toEqual([1, 33, 33]);
});

test.for([
  ['another member', 'b', 'id', 'its address answered as b'],
  ["another Cluster's member", 'a', 'other', 'its keyring or its cluster id differs'],
])("%s at a pod's address is not taken for that pod", async ([, name, clusterId, cause]) => {
  const port = await freePort();
  const { rosters } = await startMember(port, name, clusterId);
  await expect
    .poll(follow(port).report, SOON)
    .toEqual({ state: 'silent', cause: expect.stringContaining(cause) });
  expect(rosters).toEqual([]);
});
