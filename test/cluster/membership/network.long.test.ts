import { describe } from 'vitest';
import { test } from '../../support/concurrent.ts';
import { keysOf } from '../../support/member.ts';
import { needIpv6 } from '../../support/networks.ts';
import { complaintsOf, countsOf, deathsAt, recordAt, totalOf } from '../../support/observations.ts';
import { Relays } from '../../support/relays.ts';

const SHORT_LIVED = {
  gossip: {
    probeInterval: '200ms',
    probeTimeout: '250ms',
    suspicionMaxMultiplier: 2,
    localHealthMax: 2,
    gossipToDeadFor: '1s',
    tombstoneTtl: '2s',
    linkTimeout: '1s',
    flapHalfLife: '0s',
  },
};
/** Many probes, and seconds for a busy machine to answer each. */
const PATIENT = { gossip: { probeInterval: '200ms', probeTimeout: '2s', suspicionMultiplier: 50 } };

function setMeta(member, meta) {
  return member.call('/v1/self', { method: 'PATCH', body: JSON.stringify({ meta }) });
}

async function blockedAt(member) {
  return (await member.get('/v1/self')).protocol.blocked;
}

describe.concurrent('the network', () => {
  for (const [kind, passes] of [
    ['both ways', (from, to) => from[0] === to[0]],
    ['one way only', (from, to) => from[0] === to[0] || from[0] === 'a'],
  ] as const) {
    test(`M4: a partition ${kind} that outlasts the tombstones heals, with no seed across it`, async ({
      expect,
      start,
    }) => {
      const cluster = await start({ spec: SHORT_LIVED });
      const relays = new Relays(cluster);
      const members = await relays.start(['a0', 'a1', 'b0', 'b1']);
      const reloads = () =>
        members.map(({ logs }) => logs.some(({ msg }) => msg === 'reloaded the seeds file'));
      cluster.write('seeds', '');
      await expect.poll(reloads).not.toContain(false);

      relays.passes = passes;
      relays.stallTcp(true);
      const strangers = async (member) =>
        Object.keys(await member.states()).filter((name) => name[0] !== member.name[0]);
      await expect.poll(async () => (await Promise.all(members.map(strangers))).flat()).toEqual([]);

      relays.passes = () => true;
      relays.stallTcp(false);
      await cluster.agree();
    });
  }

  test('M6: the largest records spread with no datagram over 1,200 bytes', async ({ expect, start }) => {
    const rings = Array.from({ length: 16 }, (_, index) => `ring-${index}-`.padEnd(32, 'r'));
    const cluster = await start({ spec: { ...PATIENT, rings: rings.map((name) => ({ name })) } });
    const relays = new Relays(cluster);
    const names = ['a', 'b', 'c', 'd'].map((letter) => letter.repeat(253));
    // Records that nearly fill a datagram, and records that fit in none.
    const flagsOf = (index) =>
      index < 2 ? {} : { rings: ['default', ...rings].join(), zone: 'z'.repeat(63) };
    const members = await relays.start(names, flagsOf);
    const meta = { note: 'é'.repeat(250) };
    for (const member of members) expect((await setMeta(member, meta)).status).toBe(200);

    await cluster.agree();
    for (const member of members)
      expect((await member.get('/v1/members')).members.map((record) => record.meta)).toEqual(
        names.map(() => meta),
      );
    const largest = Math.max(...relays.datagrams.map(({ bytes }) => bytes.length));
    expect(largest).toBeGreaterThan(800);
    expect(largest).toBeLessThanOrEqual(1200);
  });

  test('M6: with all UDP dropped members join, gossip and leave over links, and a warning names UDP', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ spec: PATIENT });
    const relays = new Relays(cluster);
    relays.passes = () => false;
    const members = await relays.start(['a', 'b', 'c']);
    const [a, b, c] = members;
    await expect.poll(() => Promise.all(members.map(blockedAt))).toEqual([['udp'], ['udp'], ['udp']]);
    await expect.poll(() => complaintsOf(a, 'UDP to the peer port seems blocked')).toHaveLength(1);
    expect(await a.metric('protocol_blocked{protocol="udp"}')).toBe(1);

    await setMeta(b, { via: 'links' });
    await expect.poll(() => recordAt(a, 'b')).toMatchObject({ meta: { via: 'links' } });
    await c.end('SIGTERM');
    await expect.poll(() => a.states()).toEqual({ a: 'alive', b: 'alive', c: 'left' });
    expect(deathsAt(members)).toEqual([]);

    relays.passes = () => true;
    await expect.poll(() => blockedAt(a)).toEqual([]);
  });

  test('M6: with TCP refused, answers over UDP veto the crash path, and a warning names TCP', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ spec: { gossip: { ...PATIENT.gossip, probeTimeout: '10s' } } });
    const relays = new Relays(cluster);
    const members = await relays.start(['a', 'b', 'c']);
    const [a] = members;
    await expect.poll(() => Promise.all(members.map((member) => member.metric('links ')))).toEqual([2, 2, 2]);
    relays.refuseTcp();
    await expect.poll(() => complaintsOf(a, 'TCP to the peer port seems blocked')).toHaveLength(1);
    expect(await blockedAt(a)).toEqual(['tcp']);
    expect(await totalOf(members, 'crash_vetoed')).toBeGreaterThan(0);
    expect(deathsAt(members)).toEqual([]);

    await relays.acceptTcp();
    // A request dials at once, where an observer would back off first.
    for (const peer of members.slice(1)) await a.route(await a.keyOf(peer));
    await expect.poll(() => blockedAt(a)).toEqual([]);
  });

  test('two members that cannot reach each other stay alive through the probes of a third', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ spec: { gossip: { ...PATIENT.gossip, linkProbes: false } } });
    const relays = new Relays(cluster);
    const members = await relays.start(['a', 'b', 'helper']);
    relays.passes = (from, to) => from === 'helper' || to === 'helper';
    await expect.poll(async () => (await countsOf(members[0])).probe_indirect).toBeGreaterThan(3);
    expect(deathsAt(members)).toEqual([]);
  });

  test('M8: over IPv6 members join, probe, route, and notice a crash', async ({ expect, start, skip }) => {
    needIpv6(skip);
    const cluster = await start({
      apps: true,
      spec: { gossip: { probeInterval: '200ms', suspicionMultiplier: 50 } },
    });
    const first = await cluster.add({ bind: '::1' });
    const [second, third] = await cluster.addMany(2, () => ({ bind: '::1' }));
    await cluster.agree();
    expect((await recordAt(first, 'm1')).address).toBe(`[::1]:${second.flags['peer-port']}`);
    await expect.poll(async () => (await countsOf(first)).probe_direct).toBeGreaterThan(2);
    expect((await first.route(await first.keyOf(second))).json.app).toBe('m1');

    await third.end('SIGKILL');
    await cluster.agree();
    expect(await first.owners(keysOf(100))).not.toContain('m2');
    expect(await totalOf([first, second], 'death_by_crash')).toBeGreaterThan(0);
  });

  test('M8: members bound to IPv4, to IPv6 and by name probe each other over UDP', async ({
    expect,
    start,
    skip,
  }) => {
    needIpv6(skip);
    const cluster = await start({ spec: PATIENT });
    await cluster.add({ bind: '::1' });
    await cluster.addMany(2, (index) => (index === 0 ? {} : { advertise: 'localhost' }));
    await cluster.agree();
    // A round trip is known only from a direct answer.
    for (const member of cluster.members) {
      const roundTrips = async () =>
        (await member.get('/v1/members')).members.map(({ roundTripMs }) => roundTripMs);
      await expect.poll(roundTrips).not.toContain(null);
      expect(complaintsOf(member, 'UDP socket')).toEqual([]);
    }
  });
});
