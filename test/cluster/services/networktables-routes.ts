import { NetworkTables, NetworkTablesTypeInfos } from 'ntcore-ts-client';
import { expect, onTestFinished, test, vi } from 'vitest';
import type { Cluster } from '../../support/cluster.ts';
import type { Member } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';
import { V40, V41, connectTables, lastValue, listen, publish, topicPath } from '../../support/topics.ts';

/** Type, its code, a value, that value as the specification encodes it, and as HTTP shows it. */
const TYPES = [
  ['boolean', 0, true, 'c3', { value: true }],
  ['double', 1, 2, 'cb4000000000000000', { value: 2 }],
  ['int', 2, -(2n ** 40n), 'd3ffffff0000000000', { value: -(2 ** 40) }],
  ['float', 3, 0.1, 'ca3dcccccd', { value: 0.1 }],
  ['string', 4, 'é', 'a2c3a9', { value: 'é' }],
  ['json', 4, '[1]', 'a35b315d', { value: [1] }],
  ['raw', 5, Uint8Array.of(255), 'c401ff', { valueBase64: '/w==' }],
  ['struct:Pose', 5, Uint8Array.of(1), 'c40101', { valueBase64: 'AQ==' }],
  ['boolean[]', 16, [false], '91c2', { value: [false] }],
  ['double[]', 17, [Infinity], '91cb7ff0000000000000', { value: ['Infinity'] }],
  ['int[]', 18, [1, -1], '9201ff', { value: [1, -1] }],
  ['float[]', 19, [1], '91ca3f800000', { value: [1] }],
  ['string[]', 20, [], '90', { value: [] }],
] as const;

const nowUs = () => BigInt(Date.now()) * 1000n;

function realClient({ url }: Member) {
  const tables = NetworkTables.getInstanceByURI('127.0.0.1', Number(new URL(url).port));
  onTestFinished(() => {
    tables.client.messenger.socket.stopAutoConnect();
    tables.client.messenger.socket.websocket.onclose = null;
    tables.client.messenger.socket.close();
  });
  return tables;
}

export function testNetworkTables(cluster: Cluster): void {
  test('ntcore-ts-client publishes at one member, and is heard at another and over HTTP', async () => {
    const [a, b] = cluster.members;
    const quiet = vi.spyOn(console, 'info').mockImplementation(() => {});
    onTestFinished(() => quiet.mockRestore());
    await publish(b, '/robot/speed', '9', '?type=double');
    const reader = await listen(b, '/v1/topics?prefix=/robot/');
    const heard: unknown[] = [];
    realClient(b)
      .createTopic('/robot/speed', NetworkTablesTypeInfos.kDouble)
      .subscribe((value) => heard.push(value), { all: true });
    await expect.poll(() => heard).toEqual([9]);
    const topic = realClient(a).createTopic<number>('/robot/speed', NetworkTablesTypeInfos.kDouble);
    await topic.publish();
    for (const value of [1.5, 2]) topic.setValue(value);
    await expect.poll(() => heard).toEqual([9, 1.5, 2]);
    await expect.poll(reader.values).toEqual([9, 1.5, 2]);
    // Its clock is not synchronised, and its timestamps are far below that of the first value.
    expect(await lastValue(b, '/robot/speed')).toBe(2);
    await a.call(topicPath('/robot/speed'), { method: 'PATCH', body: '{"properties": {"retained": true}}' });
    await publish(a, '/robot/speed', '3');
    await expect.poll(() => heard.at(-1)).toBe(3);
    expect(reader.of('properties')).toMatchObject([{ properties: { retained: true } }]);
  });

  test('it prefers 4.1, pings only that, tells the time on every subprotocol, and refuses others', async () => {
    const [a] = cluster.members;
    const offers = [[V40], ['rtt.networktables.first.wpi.edu'], [V40, V41]];
    const clients = [];
    for (const offer of offers) clients.push(await connectTables(a, offer));
    expect(clients.map(({ socket }) => socket.protocol)).toEqual(offers.map((offer) => offer.at(-1)));
    for (const client of clients) client.send([-1, 0, 1, 12.5]);
    for (const client of clients)
      await expect.poll(() => client.values).toEqual([[-1, expect.closeTo(Date.now() * 1000, -7), 1, 12.5]]);
    await expect.poll(() => clients[2].pings).toBeGreaterThan(0);
    expect(clients[0].pings).toBe(0);
    await expect(connectTables(a, ['chat'])).rejects.toThrow('400');
    expectProblem(await a.call('/nt/plain'), 400, 'invalid_request');
  });

  test('a value of every type crosses in its own format', async () => {
    const [from, to] = await Promise.all(cluster.members.slice(0, 2).map((member) => connectTables(member)));
    const reader = await listen(cluster.members[1], '/v1/topics?prefix=types/');
    to.tell('subscribe', { subuid: 1, topics: ['types/'], options: { prefix: true, all: true } });
    await to.sync();
    TYPES.forEach(([type, code, value], pubuid) => {
      from.tell('publish', { name: `types/${type}`, pubuid, type, properties: {} });
      from.send([pubuid, 77, code, value]);
    });
    await expect.poll(() => to.values.length).toBe(TYPES.length);
    const hex = (number: number) => number.toString(16).padStart(2, '0');
    const expected = TYPES.map(
      ([type, code, , bytes]) => `94${hex(to.of('announce', `types/${type}`)[0].id)}4d${hex(code)}${bytes}`,
    );
    expect(Buffer.concat(to.frames).toString('hex')).toBe(expected.join(''));
    await expect
      .poll(() => reader.of('message'))
      .toMatchObject(TYPES.map(([type, , , , shown]) => ({ type, ...shown })));
  });

  test('a topic is announced, changed and unannounced as its publishers come and go', async () => {
    const [first, second] = await Promise.all(
      cluster.members.slice(0, 2).map((member) => connectTables(member)),
    );
    const watcher = await connectTables(cluster.members[1]);
    watcher.tell('subscribe', { subuid: 1, topics: ['life/'], options: { prefix: true, topicsonly: true } });
    await watcher.sync();
    first.tell('publish', { name: 'life/a', pubuid: 5, type: 'int', properties: { unit: 'm' } });
    first.send([5, nowUs(), 2, 1]);
    await expect
      .poll(() => watcher.of('announce', 'life/a'))
      .toEqual([{ name: 'life/a', id: 2, type: 'int', properties: { unit: 'm' } }]);
    second.tell('publish', { name: 'life/a', pubuid: 6, type: 'string', properties: {} });
    second.tell('setproperties', { name: 'life/a', update: { unit: null, n: 1 } });
    const change = { name: 'life/a', update: { unit: null, n: 1 } };
    await expect.poll(() => first.of('properties', 'life/a')).toEqual([change]);
    await expect.poll(() => second.of('properties', 'life/a')).toEqual([{ ...change, ack: true }]);
    expect(second.of('announce', 'life/a')).toMatchObject([{ pubuid: 6, type: 'int' }]);
    first.tell('unpublish', { pubuid: 5 });
    await first.sync();
    expect(await lastValue(cluster.members[1], 'life/a')).toBe(1);
    second.socket.terminate();
    for (const client of [watcher, first])
      await expect.poll(() => client.of('unannounce', 'life/a')).toHaveLength(1);
    expect(watcher.values).toEqual([]);
    first.tell('publish', { name: 'life/a', pubuid: 5, type: 'int', properties: { retained: true } });
    first.tell('unpublish', { pubuid: 5 });
    await first.sync();
    expect(await cluster.members[1].get(topicPath('life/a'))).toMatchObject({
      properties: { retained: true },
      last: null,
    });
  });

  test('`all` gives every value once, `periodic` the latest, and the greatest timestamp is kept', async () => {
    const [a, b] = cluster.members;
    const [all, slow] = [await connectTables(a), await connectTables(b)];
    slow.tell('subscribe', { subuid: 1, topics: ['paced'], options: { periodic: 0.5 } });
    await slow.sync();
    all.tell('subscribe', { subuid: 1, topics: ['pa'], options: { prefix: true } });
    all.tell('subscribe', { subuid: 2, topics: ['paced'], options: { all: true } });
    all.tell('publish', { name: 'paced', pubuid: 1, type: 'int', properties: {} });
    const startUs = nowUs() - 1000n;
    all.send(...[1, 2, 3, 4].map((value) => [1, startUs + BigInt(value), 2, value]), [1, 0, 2, 99]);
    await expect.poll(() => slow.valuesOf('paced')).toEqual([1, 4]);
    expect(all.valuesOf('paced')).toEqual([1, 2, 3, 4, 99]);
    expect(all.of('announce', 'paced')).toHaveLength(1);
    expect(await lastValue(b, 'paced')).toBe(4);
    all.tell('unsubscribe', { subuid: 2 });
    all.tell('subscribe', { subuid: 1, topics: ['other'], options: {} });
    all.send([1, nowUs(), 2, 5]);
    await expect.poll(() => slow.valuesOf('paced')).toEqual([1, 4, 5]);
    expect(all.valuesOf('paced')).toHaveLength(5);
  });

  test('malformed messages are ignored, and those beside them obeyed; a limit closes with its cause', async () => {
    const [a] = cluster.members;
    const reader = await listen(a, '/v1/topics?name=sturdy');
    const client = await connectTables(a);
    const good = { method: 'publish', params: { name: 'sturdy', pubuid: 1, type: 'int', properties: {} } };
    const bad = [
      7,
      null,
      {},
      { method: 'publish' },
      { method: 1, params: {} },
      { method: 'publish', params: [] },
      { ...good, method: 'announce' },
    ];
    for (const text of ['{', '{}', JSON.stringify([...bad, good])]) client.socket.send(text);
    client.socket.send(Buffer.of(0xdd, 0xff, 0xff, 0xff, 0xff));
    client.send('x', [1, 1, 2], [9, 1, 2, 0], [1, 1, 4, 'x'], [1, 1, 2, 'x'], [1, 1, 2, 0.5], [1, 1, 2, 42]);
    await expect.poll(reader.values).toEqual([42]);
    client.tell('publish', { name: 'sturdy/raw', pubuid: 2, type: 'raw', properties: {} });
    client.send([2, 1, 5, new Uint8Array(70_000)]);
    await expect.poll(() => client.closed).toEqual([1009, expect.stringMatching(/^too_large: .*65536/)]);
  });
}
