import { setTimeout as sleep } from 'node:timers/promises';
import { describe } from 'vitest';
import { Topic } from '../../../sidecar/transport/topics.ts';
import { pack } from '../../../sidecar/transport/wire.ts';
import { test } from '../../support/concurrent.ts';
import { DnsServer } from '../../support/dns-server.ts';
import { Guest } from '../../support/guest.ts';
import { call } from '../../support/http.ts';
import { needIpv6, wireHosts } from '../../support/networks.ts';
import { complaintsOf, whyAlone } from '../../support/observations.ts';

/** Dozens of processes on a few cores answer late, and must not take each other for failed. */
const CROWDED = { probeInterval: '2s', probeTimeout: '20s', linkTimeout: '30s' };

async function startDns(cluster) {
  const dns = await new DnsServer().start();
  cluster.onClose(() => dns.close());
  return dns;
}

function targetOf(member) {
  return { name: 'pod.test', port: member.flags['peer-port'] };
}

async function readiness(member) {
  return (await call(member.metricsUrl, '/readyz')).status;
}

describe.concurrent('discovery', () => {
  test('M2: ten members that find only themselves for 20 s become one ring when the real seeds appear', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ spec: { gossip: CROWDED } });
    const dns = await startDns(cluster);
    const seedOf = (index) => `_ring._tcp.view-${index}.test`;
    const firstPort = cluster.ports.take(10);
    dns.records.set('pod.test', ['127.0.0.1']);
    for (let index = 0; index < 10; index++)
      dns.records.set(seedOf(index), [{ name: 'pod.test', port: firstPort + index }]);
    const members = await cluster.addMany(10, (index) => ({
      'peer-port': firstPort + index,
      seeds: seedOf(index),
      'dns-server': dns.address,
    }));
    await sleep(20_000);
    for (const member of members)
      expect(await whyAlone(member)).toBe('its seeds lead to no other member yet');

    for (const index of members.keys()) dns.records.set(seedOf(index), members.map(targetOf));
    await cluster.agree(members);
  });

  test('M3: twenty members are ready while DNS fails, and own keys once it lets them reach minMembers', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ spec: { ownership: { minMembers: 20 }, gossip: CROWDED } });
    const dns = await startDns(cluster);
    dns.isFailing = true;
    const members = await cluster.addMany(20, () => ({
      seeds: '_ring._tcp.test',
      'dns-server': dns.address,
    }));
    for (const member of members) await expect.poll(() => readiness(member)).toBe(200);
    expect((await members[0].call('/v1/owner/key')).json).toMatchObject({
      code: 'no_owner',
      detail: expect.stringContaining('minMembers is 20'),
    });

    dns.records.set('pod.test', ['127.0.0.1']).set('_ring._tcp.test', members.map(targetOf));
    dns.isFailing = false;
    await cluster.agree(members);
  });

  test('M3: a first member whose DNS fails is ready, owns every key, and says why it is alone', async ({
    expect,
    start,
  }) => {
    const cluster = await start();
    const dns = await startDns(cluster);
    dns.isFailing = true;
    const member = await cluster.add({ seeds: 'ring.test', 'dns-server': dns.address });
    await expect.poll(() => readiness(member)).toBe(200);
    expect(await member.owners(['key'])).toEqual(['m0']);
    await expect.poll(() => whyAlone(member)).toBe('seed ring.test: the DNS server failed');

    await expect.poll(() => complaintsOf(member, 'alone')).toHaveLength(1);
    const [listening] = member.logs;
    const [warning] = complaintsOf(member, 'alone');
    expect(Date.parse(warning.time) - Date.parse(listening.time)).toBeGreaterThan(4900);
  });

  test('M3: members that start only when the last is ready all start, though minMembers is not yet met', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ spec: { ownership: { minMembers: 3 } } });
    const dns = await startDns(cluster);
    dns.records.set('pod.test', ['127.0.0.1']);
    for (let count = 1; count <= 3; count++) {
      dns.isFailing = count === 1;
      const member = await cluster.add({ seeds: '_ring._tcp.test', 'dns-server': dns.address });
      await expect.poll(() => readiness(member)).toBe(200);
      dns.records.set('_ring._tcp.test', cluster.members.map(targetOf));
      await cluster.agree(cluster.members, count < 3 ? [] : cluster.members);
    }
  });

  for (const [type, host] of [
    ['A', '127.0.0.1'],
    ['AAAA', '::1'],
  ]) {
    test(`a seed is found by its ${type} record, which may appear late`, async ({ expect, start, skip }) => {
      if (type === 'AAAA') needIpv6(skip);
      const cluster = await start();
      const dns = await startDns(cluster);
      const seed = await cluster.add({ bind: host });
      const seeds = `ring.test:${seed.flags['peer-port']}`;
      const member = await cluster.add({ bind: host, seeds, 'dns-server': dns.address });
      await expect.poll(() => whyAlone(member)).toBe(`seed ${seeds}: DNS has no address for it`);
      dns.records.set('ring.test', [host]);
      await cluster.agree();
    });
  }

  test('a seeds file may appear late, be broken, and be mended', async ({ expect, start }) => {
    const cluster = await start();
    const flags = { seeds: undefined, 'seeds-file': `${cluster.folder}/seeds` };
    const [member, second, third] = await cluster.addMany(3, (index) =>
      index === 0 ? flags : { seeds: undefined },
    );
    expect(await whyAlone(member)).toBe('it has no seeds');

    cluster.write('seeds', `# the ring\n${second.address}\n`);
    await cluster.agree([member, second]);
    cluster.write('seeds', `${second.address}\nhttp://wrong\n`);
    await expect
      .poll(() => complaintsOf(member, 'line 2'))
      .toMatchObject([
        { msg: expect.stringMatching(/"http:\/\/wrong".*the previous seeds file stays in force/) },
      ]);
    cluster.write('seeds', third.address);
    await cluster.agree();
  });

  test("the operator's roster joins members that have no seeds", async ({ expect, start }) => {
    const cluster = await start();
    const [member, other] = await cluster.addMany(2, () => ({ seeds: undefined }));
    const link = await new Guest(cluster).newLinks({ role: 'operator' }).dial(member.address);
    link.send(
      Topic.roster,
      pack({ members: [{ name: other.name, address: other.address, zone: null, terminating: false }] }),
    );
    await cluster.agree();
    expect(await member.states()).toEqual({ m0: 'alive', m1: 'alive' });
  });

  test('a seed that starts after the member that names it is joined', async ({ expect, start }) => {
    const cluster = await start();
    const port = cluster.ports.take();
    const member = await cluster.add({ seeds: `127.0.0.1:${port}` });
    await expect.poll(() => whyAlone(member)).toBe(`seed 127.0.0.1:${port}: nothing listens there`);
    await cluster.add({ 'peer-port': port, seeds: undefined });
    await cluster.agree();
    expect(await whyAlone(member)).toBeNull();
  });

  for (const { title, group, addresses, found } of [
    {
      title: 'hosts with no seeds find each other by multicast, and not another cluster in the same group',
      group: '239.255.74.1:7409',
      addresses: ['10.0.0.1/24', '10.0.0.2/24'],
      found: /^10\.0\.0\.[12]:/,
    },
    {
      title: 'M8: hosts that have only IPv6 choose their addresses, and find each other by multicast',
      group: '[ff02::7409]:7409',
      addresses: ['fd00::1/64', 'fd00::2/64'],
      found: /^\[fd00::[12]\]:/,
    },
  ]) {
    test(`${title}`, async ({ expect, start, skip }) => {
      const cluster = await start();
      const [left, right] = await wireHosts(cluster, skip, addresses);
      const flags = { bind: undefined, seeds: undefined, multicast: group };
      const stranger = await cluster.add({ ...flags, cluster: 'other' }, { prefix: left.prefix });
      const members = await Promise.all([left, right].map(({ prefix }) => cluster.add(flags, { prefix })));
      const foundBy = (member) => member.logs.filter(({ msg }) => msg === 'member found');
      await expect
        .poll(() => members.map(foundBy))
        .toMatchObject([
          [{ peer: 'm2', address: expect.stringMatching(found) }],
          [{ peer: 'm1', address: expect.stringMatching(found) }],
        ]);
      expect(foundBy(stranger)).toEqual([]);
      expect(cluster.members.flatMap((member) => complaintsOf(member))).toEqual([]);
    });
  }
});
