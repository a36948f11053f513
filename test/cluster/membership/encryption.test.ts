import { describe } from 'vitest';
import { CIPHER_NAMES } from '../../../sidecar/config/spec.ts';
import { CIPHERS } from '../../../sidecar/crypto/ciphers.ts';
import { formatKeyring, generateKeyring } from '../../../sidecar/crypto/keyring.ts';
import { randomInstance } from '../../../sidecar/crypto/sealer.ts';
import { test } from '../../support/concurrent.ts';
import { Guest } from '../../support/guest.ts';
import { complaintsOf, countsOf, totalOf, whyAlone } from '../../support/observations.ts';
import { Relays } from '../../support/relays.ts';

/** Many probes, with no second way for one to succeed, and long for a busy machine to answer each. */
const BARE_PROBES = { probeInterval: '50ms', probeTimeout: '10s', indirectProbes: 0, linkProbes: false };
const CIPHER_AT = 2;

describe.concurrent('encryption', () => {
  test("M1: nothing crosses to a member of another cluster, with the same keyring, on a dead member's address", async ({
    expect,
    start,
  }) => {
    const cluster = await start({ spec: { gossip: { probeInterval: '200ms' } } });
    const dead = await cluster.add();
    const survivor = await cluster.add();
    await cluster.agree();
    await dead.end('SIGKILL');
    const stranger = await cluster.add({
      name: 'm0',
      cluster: 'other',
      'peer-port': dead.flags['peer-port'],
      seeds: undefined,
    });

    await expect
      .poll(() => stranger.metric('datagrams_rejected_total{reason="unknown_key"}'))
      .toBeGreaterThan(0);
    await expect
      .poll(() => stranger.metric('links_rejected_total{reason="handshake_failed"}'))
      .toBeGreaterThan(0);
    await expect.poll(() => survivor.states()).toEqual({ m0: 'dead', m1: 'alive' });
    expect(await stranger.states()).toEqual({ m0: 'alive' });
    expect(await stranger.metric('datagrams_total')).toBe(0);
  });

  test('a member with another keyring, cluster id or number of partitions never gets in, and says why once', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ size: 1 });
    const [seed] = cluster.members;
    const wrongKey = 'it refused our key, so its keyring or its cluster id differs';
    const cases = [
      { reason: wrongKey, flags: { keyring: cluster.write('other.json', formatKeyring(generateKeyring())) } },
      { reason: wrongKey, flags: { cluster: 'other' } },
      {
        reason: 'placement.partitions is',
        flags: { config: cluster.write('few.yaml', 'placement: {partitions: 8}') },
      },
    ];
    const strangers = await cluster.addMany(cases.length, (index) => cases[index].flags);
    await expect.poll(() => seed.metric('links_rejected_total')).toBeGreaterThan(20);
    for (const [index, stranger] of strangers.entries()) {
      await expect.poll(() => whyAlone(stranger)).toContain(cases[index].reason);
      await expect
        .poll(() => complaintsOf(stranger, 'this member is alone'))
        .toMatchObject([{ msg: expect.stringContaining(cases[index].reason) }]);
      expect(await stranger.states()).toEqual({ [stranger.name]: 'alive' });
    }
    expect(await seed.states()).toEqual({ m0: 'alive' });
  });

  test('a capture of the peer ports shows no key, name, metadata or body', async ({ expect, start }) => {
    const cluster = await start({ apps: true });
    const relays = new Relays(cluster);
    const [caller, owner] = await relays.start(['plain-name-a', 'plain-name-b']);
    const keys = Array.from({ length: 50 }, (_, index) => `plain-key-${index}`);
    const key = keys[(await caller.owners(keys)).indexOf(owner.name)];
    const body = 'plain-body'.repeat(1000);
    await owner.call('/v1/self', { method: 'PATCH', body: '{"meta": {"note": "plain-meta"}}' });
    const reply = await caller.route(key, '/plain-path', { method: 'POST', body });
    expect(reply.json).toMatchObject({ app: owner.name, bytes: body.length });
    await expect.poll(() => relays.datagrams.some(({ bytes }) => bytes.length > 150)).toBe(true);

    const tcp = Buffer.concat(relays.streams.flat());
    const capture = Buffer.concat([tcp, ...relays.datagrams.map(({ bytes }) => bytes)]);
    expect(tcp.length).toBeGreaterThan(body.length);
    const { instance, encryption } = await owner.get('/v1/self');
    const { datagramKey, linkKey } = new Guest(cluster).keys.primary;
    const secrets = [
      'plain-',
      instance,
      Buffer.from(instance, 'hex'),
      encryption.primaryKey,
      datagramKey,
      linkKey,
    ];
    expect(secrets.filter((secret) => capture.includes(secret))).toEqual([]);
  });

  test('the cipher follows the config file through all six, member by member, with no lost probe', async ({
    expect,
    start,
  }) => {
    const cluster = await start();
    const relays = new Relays(cluster);
    const configure = (name, cipher) =>
      cluster.write(name, JSON.stringify({ gossip: BARE_PROBES, encryption: { cipher } }));
    const names = ['a', 'b'];
    const members = await relays.start(names, (index) => ({
      config: configure(names[index], CIPHER_NAMES.at(-1)),
    }));
    for (const cipher of CIPHER_NAMES) {
      for (const member of members) {
        configure(member.name, cipher);
        const lastSent = () =>
          relays.datagrams.findLast(({ from }) => from === member.name)?.bytes[CIPHER_AT];
        await expect.poll(lastSent).toBe(CIPHERS[cipher].wireId);
        const answered = (await countsOf(member)).probe_direct;
        await expect.poll(async () => (await countsOf(member)).probe_direct).toBeGreaterThan(answered + 1);
      }
    }
    for (const member of members) {
      expect((await member.get('/v1/self')).encryption.cipher).toBe(CIPHER_NAMES.at(-1));
      expect(await member.metric('datagrams_rejected_total')).toBe(0);
    }
    expect(await totalOf(members, 'probe_failed')).toBe(0);

    configure('a', 'rot13');
    await expect
      .poll(() => complaintsOf(members[0], 'the previous config file stays in force'))
      .toMatchObject([{ msg: expect.stringContaining('"rot13"') }]);
    expect((await members[0].get('/v1/self')).encryption.cipher).toBe(CIPHER_NAMES.at(-1));
  });

  test('bad datagrams are each counted under their reason, and logged once for each reason at most', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ size: 1 });
    const [member] = cluster.members;
    const guest = new Guest(cluster);
    const { instance } = await member.get('/v1/self');
    const seal = (recipient = instance) => guest.sealer.seal(recipient, Buffer.from('not a packet'));
    const original = seal();
    await guest.send(member, original);
    const makers = {
      replayed: () => original,
      truncated: (index) => seal().subarray(0, index),
      corrupt: (index) => seal().map((byte, at, { length }) => (at === length - 1 - index ? byte ^ 1 : byte)),
      oversized: (index) => Buffer.concat([seal()], 1201 + index),
      misaddressed: () => seal(randomInstance()),
    };
    for (const [reason, make] of Object.entries(makers)) {
      for (let index = 0; index < 40; index++) await guest.send(member, make(index));
      await expect.poll(() => member.metric(`datagrams_rejected_total{reason="${reason}"}`)).toBe(40);
    }
    expect(await member.metric('datagrams_total{direction="received"}')).toBe(1);
    expect((await countsOf(member)).malformed).toBe(1);
    await expect
      .poll(() => complaintsOf(member).map(({ reason }) => reason))
      .toEqual(['replayed', 'truncated', 'corrupt', 'oversized']);
  });

  test('a keyring and a config file may be pipes, which are read once', async ({ expect, start, skip }) => {
    skip(process.platform === 'win32', 'this needs named pipes');
    const cluster = await start({ size: 1, spec: { encryption: { cipher: 'ascon-128' } } });
    const [keyring, config] = [`${cluster.keyring}.pipe`, `${cluster.config}.pipe`];
    const script =
      'for file in "$0" "$1"; do mkfifo "$file.pipe"; cat "$file" > "$file.pipe" & done; shift; exec "$@"';
    const member = await cluster.add(
      { keyring, config },
      { prefix: ['sh', '-c', script, cluster.keyring, cluster.config] },
    );
    await cluster.agree();
    await expect.poll(async () => (await countsOf(member)).probe_direct).toBeGreaterThan(1);
    expect((await member.get('/v1/self')).encryption.cipher).toBe('ascon-128');
    expect(complaintsOf(member)).toEqual([]);
  });
});
