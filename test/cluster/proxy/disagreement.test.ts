import { expect } from 'vitest';
import { encodeSync } from '../../../sidecar/membership/codec.ts';
import { decodeRequestHead, encodeFailure, encodeResponseHead } from '../../../sidecar/proxy/hop-codec.ts';
import { Topic } from '../../../sidecar/transport/topics.ts';
import { memberRecord } from '../../simulation/world/records.ts';
import { agree } from '../../support/cluster.ts';
import { test } from '../../support/concurrent.ts';
import { Guest } from '../../support/guest.ts';
import { keysOf } from '../../support/member.ts';
import { Relays } from '../../support/relays.ts';

/** Nothing but what a test causes spreads a change, or finds a member dead. */
const STILL = { gossip: { probeInterval: '1m', probeTimeout: '30s', syncInterval: '24h', observers: 0 } };

test('R5: a caller that cannot reach the owner picks no substitute, and gets through when the path is mended', async ({
  start,
}) => {
  const cluster = await start({ apps: true, spec: STILL });
  const relays = new Relays(cluster);
  const [caller, owner] = await relays.start(['a', 'b']);
  const key = await caller.keyOf(owner);
  await owner.route(key);
  relays.refuseTcp();
  await expect.poll(() => caller.metric('links ')).toBe(0);

  const { json } = await caller.route(key, '/', { method: 'POST', headers: { 'Ringside-Timeout': '500ms' } });
  expect(json).toMatchObject({
    status: 504,
    delivered: 'no',
    detail: expect.stringContaining('b cannot be reached'),
  });
  const reply = caller.route(key, '/', { method: 'POST', body: 'kept' });
  await relays.acceptTcp();
  expect((await reply).json).toMatchObject({ app: 'b', bytes: 4 });
  expect(caller.app.delivered).toEqual([]);
});

test('R6: two members that each think the other owns a key swap records, and the request is answered', async ({
  start,
}) => {
  const cluster = await start({ apps: true, spec: STILL });
  const relays = new Relays(cluster);
  const [a, b] = await relays.start(['a', 'b']);
  const key = await a.keyOf(b);
  relays.passes = () => false;
  for (const member of [a, b]) await member.call('/v1/self', { method: 'PATCH', body: '{"weight": 0.01}' });
  expect([await a.owners([key]), await b.owners([key])]).toEqual([['b'], ['a']]);

  expect((await a.route(key, '/', { method: 'POST' })).json.app).toBe('b');
  await agree([a, b]);
});

test('R6: a dispute that lasts ends in a typed error, after bounded re-routing, and fails no other key', async ({
  start,
}) => {
  const cluster = await start({ size: 1, apps: true, spec: STILL });
  const [member] = cluster.members;
  // A real member would be talked round. This one refuses one key for ever.
  const instance = '0123456789abcdef';
  const links = new Guest(cluster).newLinks({ name: 'stubborn', instance });
  const attempts = [];
  let disputed;
  links.onStream(Topic.request, (stream, head) => {
    if (decodeRequestHead(head).key !== disputed) {
      stream.sendHead(encodeResponseHead({ status: 204, statusText: '', headers: [], length: undefined }));
      return stream.end();
    }
    attempts.push(head);
    stream.reset(encodeFailure({ code: 'no_owner', detail: 'It is yours.', delivered: 'no' }));
  });
  const record = memberRecord({
    instance,
    name: 'stubborn',
    address: '127.0.0.1:1',
    startedAtMs: 0,
    maxLoad: 1.1,
  });
  (await links.dial(member.address)).send(
    Topic.sync,
    encodeSync({ sentAtMs: 0, members: [record], wantsReply: false }),
  );
  await agree([member], [member, record]);
  const keys = keysOf(40);
  disputed = await member.keyOf(record);

  const replies = await Promise.all(keys.map((key) => member.route(key, '/', { method: 'POST' })));
  expect(keys.filter((_, index) => replies[index].status >= 300)).toEqual([disputed]);
  expect(replies[keys.indexOf(disputed)].json).toMatchObject({
    status: 503,
    code: 'no_owner',
    delivered: 'no',
  });
  expect(attempts.length).toBeGreaterThan(3);
  expect(attempts.length).toBeLessThan(160);
});
