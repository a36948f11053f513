import { describe } from 'vitest';
import { MAX_SUBSCRIBERS } from '../../../sidecar/api/event-routes.ts';
import { test } from '../../support/concurrent.ts';
import { open, subscribe } from '../../support/http.ts';
import { recordAt } from '../../support/observations.ts';

function patch(member, body) {
  return member.call('/v1/self', {
    method: 'PATCH',
    body: typeof body === 'string' ? body : JSON.stringify(body),
  });
}

describe.concurrent('the membership API', () => {
  test('PATCH /v1/self spreads weight and metadata, and GET gives protocol statistics', async ({
    expect,
    start,
  }) => {
    const cluster = await start({
      size: 2,
      spec: { gossip: { probeInterval: '100ms', probeTimeout: '10s' } },
    });
    const [member, peer] = cluster.members;
    const meta = { 'example.org/role': 'naïve 😀', constructor: '' };
    expect((await patch(member, { weight: 3, meta })).json).toMatchObject({ weight: 3, meta });
    await expect.poll(() => recordAt(peer, 'm0')).toMatchObject({ weight: 3, meta });
    await cluster.agree();
    expect((await peer.get('/v1/ring')).members[0].share).toBeCloseTo(0.75, 1);

    const { json: replaced } = await patch(member, { meta: { a: 'b' } });
    expect([replaced.weight, replaced.meta]).toEqual([3, { a: 'b' }]);
    for (const same of ['', {}, { weight: 3, meta: { a: 'b' } }])
      expect((await patch(member, same)).json.incarnation).toBe(replaced.incarnation);

    await expect.poll(async () => (await recordAt(member, 'm1')).roundTripMs).toBeGreaterThan(0);
    const { protocol, ...self } = await member.get('/v1/self');
    expect(self).toMatchObject({ name: 'm0', cluster: 'default', whyAlone: null, whyNotServing: null });
    expect(protocol).toMatchObject({ records: 2, lostMembers: 0, blocked: [], counts: { probe_failed: 0 } });
    expect(protocol.checksum).toBe((await member.get('/v1/members')).checksum);
    for (const figure of [
      protocol.roundTripMs,
      protocol.localHealth,
      protocol.counts.probe_direct,
      protocol.counts.sync,
    ])
      expect(figure).toBeGreaterThan(0);
    expect(member.logs.filter((line) => line.peer === 'm0')).toEqual([]);
  });

  test('PATCH /v1/self refuses bad input, names the cause, and changes nothing', async ({
    expect,
    start,
  }) => {
    const [member] = (await start({ size: 1 })).members;
    for (const [body, code, cause] of [
      [{ weight: 0 }, 'invalid_request', 'weight in the body is 0; allowed: a number from 0.01 to 1000'],
      [{ weight: 1001 }, 'invalid_request', 'a number from 0.01 to 1000'],
      [{ weight: '2' }, 'invalid_request', 'a number from 0.01 to 1000'],
      [{ weight: null }, 'invalid_request', 'a number from 0.01 to 1000'],
      [{ name: 'other' }, 'invalid_request', 'unknown field "name"'],
      [{ meta: [] }, 'invalid_request', 'an object of texts'],
      [{ meta: { a: 1 } }, 'invalid_request', 'meta.a in the body is 1'],
      [{ meta: { 'a b': 'c' } }, 'invalid_request', 'names of letters'],
      [{ meta: { ['a'.repeat(64)]: 'c' } }, 'invalid_request', 'at most 63 long'],
      ['{"meta": {"a": "\\ud800"}}', 'invalid_request', 'Unicode'],
      ['{"meta": {"__proto__": "x"}}', 'invalid_request', 'meta.__proto__'],
      ['{"meta": {"__proto__": {"a": "b"}}}', 'invalid_request', 'meta.__proto__'],
      ['{"__proto__": {"weight": 2}}', 'invalid_request', '__proto__'],
      ['{"weight": 2', 'invalid_request', 'not JSON'],
      ['[]', 'invalid_request', 'an object with the fields weight, meta'],
      [
        { weight: 2, meta: { a: `${'é'.repeat(252)}x` } },
        'too_large',
        '513 bytes as JSON, and the limit is 512',
      ],
    ]) {
      const { json } = await patch(member, body);
      expect(json, JSON.stringify(body)).toMatchObject({
        code,
        detail: expect.stringContaining(cause),
        delivered: 'no',
      });
    }
    expect(await member.get('/v1/self')).toMatchObject({ weight: 1, incarnation: 0 });
    expect((await patch(member, { meta: { a: 'é'.repeat(252) } })).status).toBe(200);
    const { requestBody } = (await member.get('/v1/openapi.json')).paths['/v1/self'].patch;
    expect(requestBody.content['application/json'].schema.properties.meta.type).toBe('object');
  });

  test('/v1/events gives a snapshot, and then each change to members and to the ring', async ({
    expect,
    start,
  }) => {
    const cluster = await start({
      size: 2,
      spec: { gossip: { tombstoneTtl: '4s', probeInterval: '200ms', probeTimeout: '2s' } },
    });
    const [member, victim] = cluster.members;
    const { events, close } = await subscribe(member.url, '/v1/events');
    cluster.onClose(close);
    const dataOf = (name) => events.filter(({ event }) => event === name).map(({ data }) => data);
    const changesOf = (name) =>
      dataOf('member')
        .filter((data) => data.member.name === name)
        .map(({ change }) => change);
    const lastOwners = () =>
      dataOf('ring')
        .at(-1)
        ?.members.map(({ name }) => name);
    await expect
      .poll(() => events[0])
      .toMatchObject({
        event: 'snapshot',
        data: { members: [{ name: 'm0' }, { name: 'm1' }], rings: [{ ring: 'default' }] },
      });

    const leaver = await cluster.add();
    await expect.poll(lastOwners).toEqual(['m0', 'm1', 'm2']);
    await patch(leaver, { meta: { note: 'one\n\nevent: forged' } });
    await expect
      .poll(() => dataOf('member').map((data) => [data.change, data.member.meta.note]))
      .toContainEqual(['updated', 'one\n\nevent: forged']);
    await leaver.end('SIGTERM');
    await expect.poll(() => changesOf('m2')).toContain('left');
    await victim.end('SIGKILL');
    await expect.poll(lastOwners).toEqual(['m0']);

    const milestonesOf = (name) =>
      changesOf(name).filter((change) => !['updated', 'suspected'].includes(change));
    await expect.poll(() => milestonesOf('m2')).toEqual(['joined', 'left', 'forgotten']);
    await expect.poll(() => milestonesOf('m1')).toEqual(['died', 'forgotten']);
    expect(dataOf('ring').at(-1).checksum).toBe((await member.get('/v1/ring')).checksum);
  });

  test('/v1/events refuses a reader past its limit, until another leaves', async ({ expect, start }) => {
    const cluster = await start({ size: 1 });
    const [member] = cluster.members;
    const readers = [];
    cluster.onClose(() => readers.forEach((reader) => reader.close()));
    while (readers.length < MAX_SUBSCRIBERS) readers.push(await subscribe(member.url, '/v1/events'));
    expect((await member.call('/v1/events')).json).toMatchObject({ status: 503, code: 'overloaded' });

    readers[0].close();
    const status = async () => {
      const response = await open(member.url, '/v1/events').response;
      return response.destroy().statusCode;
    };
    await expect.poll(status).toBe(200);
  });
});
