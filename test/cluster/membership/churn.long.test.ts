import { vi } from 'vitest';
import { randomInstance } from '../../../sidecar/crypto/sealer.ts';
import { encodePacket, encodeSync } from '../../../sidecar/membership/codec.ts';
import { Topic } from '../../../sidecar/transport/topics.ts';
import { memberRecord } from '../../simulation/world/records.ts';
import { test } from '../../support/concurrent.ts';
import { Guest } from '../../support/guest.ts';
import { call, subscribe } from '../../support/http.ts';
import { countsOf } from '../../support/observations.ts';

const REPLACEMENTS = 200;
const AT_ONCE = 4;
const MAX_JOINS = 5;
const ADDRESSES = 50;
const GOSSIP = {
  probeInterval: '200ms',
  probeTimeout: '50ms',
  suspicionMultiplier: 10,
  tombstoneTtl: '2s',
  reconnectFor: '1s',
  flapHalfLife: '0s',
};

function recordOf(name, address) {
  return memberRecord({
    name,
    address,
    instance: randomInstance(),
    startedAtMs: Date.now(),
    serving: false,
    maxLoad: 1.1,
  });
}

/** Joins as a real member does, and then drops its link unannounced. Nothing listens at its address. */
async function joinAndCrash(guest, record, seed) {
  const links = guest.newLinks(record);
  const onAnswer = vi.fn();
  links.onMessage(Topic.sync, onAnswer);
  // A table that was long on its way is ignored, and a member then joins afresh.
  for (let joins = 0; joins < MAX_JOINS && onAnswer.mock.calls.length === 0; joins++) {
    const link = await links.dial(seed.address);
    const sentAtMs = Math.floor(performance.now());
    link.send(Topic.sync, encodeSync({ sentAtMs, members: [record], wantsReply: true }));
    await vi.waitUntil(() => onAnswer.mock.calls.length > 0, { timeout: 3000, interval: 2 }).catch(() => {});
    link.destroy(new Error('crashed'));
  }
  links.close();
}

async function sizeOf(member) {
  const { protocol } = await member.get('/v1/self');
  const { text } = await call(member.metricsUrl, '/metrics');
  return {
    names: Object.keys(await member.states()),
    records: protocol.records,
    queuedRumors: protocol.queuedRumors,
    links: await member.metric('links '),
    series: text.match(/^ringside_\S+/gm).sort(),
  };
}

test('M9: after 200 crashes tables and metric series are as before, and late gossip raises nobody', async ({
  expect,
  start,
}) => {
  const cluster = await start({ size: 2, spec: { gossip: GOSSIP } });
  const [seed, bystander] = cluster.members;
  const sizes = () => Promise.all(cluster.members.map(sizeOf));
  const settled = { names: ['m0', 'm1'], records: 2, queuedRumors: 0, links: 1 };
  const before = (await sizes()).map(({ series }) => ({ ...settled, series }));
  const { events, close } = await subscribe(seed.url, '/v1/events');
  cluster.onClose(close);
  const changesOf = ({ name }, since) =>
    events
      .slice(since)
      .filter(({ data }) => data.member?.name === name)
      .map(({ data }) => data.change);

  const guest = new Guest(cluster);
  const firstPort = cluster.ports.take(ADDRESSES);
  const records = Array.from({ length: REPLACEMENTS }, (_, index) =>
    recordOf(`pod-${index}`, `127.0.0.1:${firstPort + (index % ADDRESSES)}`),
  );
  const waiting = records.values();
  const replace = async () => {
    for (const record of waiting) {
      const since = events.length;
      await joinAndCrash(guest, record, seed);
      await expect.poll(() => changesOf(record, since).join(), { interval: 5 }).toMatch(/died|forgotten/);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, replace));
  await expect.poll(sizes).toEqual(before);

  const [own, other] = await Promise.all([seed.get('/v1/self'), bystander.get('/v1/self')]);
  const [late, since] = [(await countsOf(seed)).late_packet, events.length];
  // One from the dead member itself, and one that a live member sent when it was young.
  for (const from of [records[0].instance, other.instance]) {
    const packet = { from, sentAtMs: 0, message: { type: 'gossip' }, rumors: [{ member: records[0] }] };
    await guest.send(seed, guest.sealer.seal(own.instance, encodePacket(packet)));
  }
  await expect.poll(async () => (await countsOf(seed)).late_packet).toBeGreaterThan(late);
  await cluster.agree();
  expect(changesOf(records[0], since)).toEqual([]);
  expect(Object.keys(await seed.states())).toEqual(['m0', 'm1']);
});
