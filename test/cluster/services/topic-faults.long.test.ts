import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { agree, startCluster, type Cluster } from '../../support/cluster.ts';
import type { Member } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';
import { V40, connectTables, lastValue, listen, publish, topicPath } from '../../support/topics.ts';

const CUT_OFF = 'topic_faults_total{fault="cut_off"}';

async function startWithLedger(size: number): Promise<Cluster> {
  const cluster = await startCluster();
  cluster.config = cluster.write(
    'config.json',
    JSON.stringify({ ledger: { backend: 'lmdb', path: join(cluster.folder, 'ledger') } }),
  );
  for (let started = 0; started < size; started++) await cluster.add();
  await agree(cluster.running);
  return cluster;
}

async function addReady(cluster: Cluster): Promise<Member> {
  const member = await cluster.add();
  await agree(cluster.running);
  await expect.poll(async () => (await fetch(`${member.metricsUrl}/readyz`)).status).toBe(200);
  return member;
}

test('D5: numbered messages come in order or after a gap while members move and die, and a stalled reader is cut off', async () => {
  const cluster = await startWithLedger(4);
  const [steady, leaver, victim, home] = cluster.members;
  const path = '/v1/topics?prefix=numbers/';
  const stalled = connect(Number(new URL(steady.url).port), '127.0.0.1').on('error', () => {});
  onTestFinished(() => void stalled.destroy());
  stalled.pause().write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
  const settled = await listen(steady, path);
  const moving = [await listen(home, path)];

  const acknowledged = new Map<string, number>();
  let isPublishing = true;
  onTestFinished(() => void (isPublishing = false));
  const count = async (member: Member) => {
    for (let number = 1; isPublishing && number < 20_000; number++) {
      const answer = await publish(member, `numbers/${member.name}`, String(number).padEnd(4000)).catch(
        () => undefined,
      );
      if (answer?.status !== 204) return;
      acknowledged.set(member.name, number);
      await sleep(2);
    }
  };
  const publishers = [steady, leaver, victim].map(count);
  const goOn = async () => {
    const target = (acknowledged.get(steady.name) ?? 0) + 100;
    await expect.poll(() => acknowledged.get(steady.name)).toBeGreaterThan(target);
  };
  const move = async (to: Member) => {
    await expect.poll(() => moving.at(-1)!.hasEnded).toBe(true);
    await goOn();
    moving.push(await listen(to, path, moving.at(-1)!.lastEventId));
    await goOn();
  };

  await goOn();
  const newcomer = await cluster.add();
  publishers.push(count(newcomer));
  await goOn();
  expect(await leaver.end('SIGTERM')).toBe(0);
  expect(await home.end('SIGTERM')).toBe(0);
  await move(victim);
  await victim.end('SIGKILL');
  await move(newcomer);
  await expect.poll(() => steady.metric(CUT_OFF)).toBe(1);
  isPublishing = false;
  await Promise.all(publishers);

  for (const readers of [[settled], moving]) {
    const numbersOf = ({ name }: Member) =>
      readers
        .flatMap((reader) => reader.of('message'))
        .flatMap(({ member, value }) => (member === name ? Number(value) : []));
    const upTo = (last: number) => Array.from({ length: last }, (_, index) => index + 1);
    for (const member of [steady, leaver, newcomer]) {
      await expect.poll(() => numbersOf(member).at(-1)).toBe(acknowledged.get(member.name));
      expect(numbersOf(member)).toEqual(upTo(acknowledged.get(member.name)!));
    }
    expect(numbersOf(victim)).toEqual(upTo(Math.max(100, numbersOf(victim).length)));
    expect(readers.flatMap((reader) => reader.of('gap'))).toContainEqual({
      reason: 'member_gone',
      member: victim.name,
      topics: null,
    });
  }
  expect(settled.of('gap')).toHaveLength(1);
  stalled.resume();
  await expect.poll(() => stalled.destroyed).toBe(true);
});

test('cached and retained values survive a rollout with no traffic, and persistent ones the loss of every member', async () => {
  const cluster = await startWithLedger(3);
  const old = [...cluster.members];
  const client = await connectTables(old[0]);
  client.tell('publish', { name: 'retained', pubuid: 1, type: 'string', properties: { retained: true } });
  client.send([1, 1, 4, 'r']);
  await client.sync();
  await publish(old[0], 'cached', 'c');
  await publish(old[1], 'destroyed', 'd', '?persistent=true');
  await old[2].call(topicPath('destroyed'), { method: 'DELETE' });
  await publish(old[1], 'later', 'l');
  await old[2].call(topicPath('later'), { method: 'PATCH', body: '{"properties": {"persistent": true}}' });

  const startedAtMs = performance.now();
  for (let number = 1; number <= 300; number++)
    await publish(old[0], 'persistent', String(number), '?type=int&persistent=true');
  const writes = await old[0].metric('ledger_calls_total{operation="put"');
  expect(writes).toBeLessThanOrEqual(1 + Math.ceil((performance.now() - startedAtMs) / 1000));

  for (const member of old) {
    // The last value is published the moment before its member is told to go.
    if (member === old[0]) await publish(member, 'persistent', '301');
    expect(await member.end('SIGTERM')).toBe(0);
    await addReady(cluster);
  }
  expect(client.closed?.[0]).toBe(1012);
  const names = ['cached', 'retained', 'persistent', 'later', 'destroyed'];
  const valuesAt = (member: Member) => Promise.all(names.map((name) => lastValue(member, name)));
  expect(await valuesAt(cluster.running[0])).toEqual(['c', 'r', 301, 'l', undefined]);

  await Promise.all(cluster.running.map((member) => member.end('SIGKILL')));
  expect(await valuesAt(await cluster.add())).toEqual([undefined, undefined, 301, 'l', undefined]);
});

test('a frozen member holds up no publish, and is named to those who wait for it', async () => {
  const cluster = await startCluster({ size: 3 });
  const [a, b, frozen] = cluster.members;
  const [live, late] = [await listen(b, '/v1/topics?name=t'), await listen(frozen, '/v1/topics?name=t')];
  await listen(frozen, '/v1/messages');
  expectProblem(await publish(a, 't', '0', '?persistent=true'), 503, 'ledger_unavailable', 'no');
  await publish(a, 't', '0');
  frozen.signal('SIGSTOP');
  const headers = { 'Ringside-Timeout': '200ms' };
  const [subscription, message] = await Promise.all([
    a.call('/v1/topics?name=t', { headers }),
    a.call(`/v1/messages?to=${frozen.name}`, { method: 'POST', headers }),
  ]);
  for (let number = 1; number <= 50; number++) await publish(a, 't', String(number).padEnd(20_000));
  await expect.poll(() => live.values().length).toBe(51);
  frozen.signal('SIGCONT');
  await expect.poll(() => late.values().map(Number)).toEqual(live.values().map(Number));
  expectProblem(subscription, 504, 'timeout');
  expectProblem(message, 504, 'timeout', 'maybe');
  expect(subscription.json.detail).toContain(frozen.name);
});

test('a ring takes 10,000 topics and no more, and a NetworkTables client that never reads is cut off', async () => {
  const cluster = await startWithLedger(2);
  const [a, b] = cluster.members;
  const client = await connectTables(a);
  await client.sync();
  for (let pubuid = 1; pubuid < 10_000; pubuid++) {
    client.tell('publish', { name: `many/${pubuid}`, pubuid, type: 'string', properties: {} });
    client.send([pubuid, 1, 4, 'x']);
  }
  await expect.poll(() => client.texts.length).toBe(10_000);
  expectProblem(await publish(b, 'extra', 'x'), 507, 'too_many_topics', 'no');
  const reader = await listen(b, '/v1/topics?prefix=many/');
  await expect.poll(() => reader.values().length).toBe(9999);
  const greedy = await connectTables(b);
  greedy.tell('publish', { name: 'extra', pubuid: 1, type: 'int', properties: {} });
  await expect.poll(() => greedy.closed).toEqual([1008, expect.stringMatching(/^too_many_topics: /)]);

  reader.close();
  const stalled = await connectTables(b, ['networktables.first.wpi.edu']);
  stalled.tell('subscribe', { subuid: 1, topics: ['many/1'], options: { all: true } });
  await stalled.sync();
  stalled.socket.pause();
  for (let sent = 0; sent < 1000 && (await b.metric(CUT_OFF)) === 0; sent++)
    await publish(a, 'many/1', 'x'.repeat(65_536));
  expect(await b.metric(CUT_OFF)).toBe(1);
});

test('a burst of many times the log is paced to a member that reads, through a short pause, and arrives whole', async () => {
  const cluster = await startWithLedger(2);
  const [from, to] = await Promise.all(cluster.members.map((member) => connectTables(member)));
  to.tell('subscribe', { subuid: 1, topics: ['burst'], options: { all: true } });
  await to.sync();
  from.tell('publish', { name: 'burst', pubuid: 1, type: 'int', properties: {} });
  const numbers = Array.from({ length: 200_000 }, (_, index) => index);
  for (let at = 0; at < numbers.length; at += 500)
    from.send(...numbers.slice(at, at + 500).map((number) => [1, 1, 2, number]));
  // As a CPU limit pauses a container.
  const [, follower] = cluster.members;
  follower.signal('SIGSTOP');
  await sleep(300);
  follower.signal('SIGCONT');
  // In steps, so that the wait is for progress and not for speed.
  for (let last = 19_999; last < numbers.length; last += 20_000)
    await expect.poll(() => to.values.at(-1)?.[3] ?? -1).toBeGreaterThanOrEqual(last);
  expect(to.values.length).toBe(numbers.length);
});

async function untilSaved(members: Member[]) {
  for (const member of members) await expect.poll(() => member.metric('topic_unsaved')).toBe(0);
}

test('a value that grows past the limit when it is encoded is refused, and blocks nothing', async () => {
  const [a, b] = (await startWithLedger(2)).members;
  const reader = await listen(b, '/v1/topics?prefix=');
  const client = await connectTables(a);
  client.tell('publish', { name: 'wide', pubuid: 1, type: 'double[]', properties: {} });
  // Each takes one byte here, and nine as a double.
  client.send([1, 1, 17, Array(65_000).fill(0)]);
  await expect.poll(() => client.closed?.[0]).toBe(1009);
  const zeros = (count: number) => JSON.stringify(Array(count).fill(0));
  expectProblem(await publish(a, 'wide', zeros(30_000), '?type=double[]'), 413, 'too_large', 'no');
  await publish(a, 'wide', zeros(7000), '?type=double[]');
  await expect.poll(() => reader.values().map(({ length }) => length)).toEqual([7000]);
});

test('a publish at one member, after a destroy at another, makes a new topic', async () => {
  const [a, b] = (await startWithLedger(2)).members;
  for (let number = 0; number < 200; number++) {
    await publish(a, 'reborn', String(number));
    expect(await lastValue(b, 'reborn')).toBe(String(number));
    await b.call(topicPath('reborn'), { method: 'DELETE' });
  }
});

test('a topic made persistent at one member keeps the value that another had yet to store', async () => {
  const cluster = await startWithLedger(2);
  const [a, b] = cluster.members;
  await b.get('/v1/topics');
  for (const value of ['1', '2', '3']) await publish(a, 'late', value);
  await b.call(topicPath('late'), { method: 'PATCH', body: '{"properties": {"persistent": true}}' });
  await a.get('/v1/topics');
  await untilSaved([a, b]);
  await Promise.all([a, b].map((member) => member.end('SIGKILL')));
  expect(await lastValue(await cluster.add(), 'late')).toBe('3');
});

test('a persistent topic stays destroyed though its destroyer dies before it writes the ledger', async () => {
  const cluster = await startWithLedger(2);
  const [a, b] = cluster.members;
  await publish(a, 'doomed', 'x', '?persistent=true');
  await untilSaved([a]);
  // These are ahead of it in the queue.
  for (let number = 0; number < 20; number++) await publish(b, `other/${number}`, 'x', '?persistent=true');
  await b.call(topicPath('doomed'), { method: 'DELETE' });
  expectProblem(await a.call(topicPath('doomed')), 404, 'not_found');
  await b.end('SIGKILL');
  await expect.poll(() => a.metric('topic_unsaved{place="ledger"}')).toBe(0);
  await a.end('SIGKILL');
  expectProblem(await (await cluster.add()).call(topicPath('doomed')), 404, 'not_found');
});

test('a member that leaves writes as many persistent topics as a ring may have', async () => {
  const cluster = await startWithLedger(1);
  const [a] = cluster.members;
  for (let number = 0; number < 256; number++) await publish(a, `kept/${number}`, 'x', '?persistent=true');
  expect(await a.end('SIGTERM')).toBe(0);
  expect((await (await cluster.add()).get('/v1/topics?limit=1000')).items.length).toBe(256);
});

/** Two members, and 200 topics whose values are only in the store. */
async function startWithStoredValues() {
  const [a, b] = (await startWithLedger(2)).members;
  const client = await connectTables(a);
  for (let pubuid = 1; pubuid <= 200; pubuid++) {
    client.tell('publish', { name: `crowd/${pubuid}`, pubuid, type: 'int', properties: {} });
    client.send([pubuid, 1, 2, 0]);
  }
  await client.sync();
  await untilSaved([a]);
  await b.get('/v1/topics');
  return { b, client };
}

test('a crowd that subscribes at once gets every last value', async () => {
  const { b } = await startWithStoredValues();
  const readers = await Promise.all(Array.from({ length: 300 }, () => listen(b, '/v1/topics?prefix=crowd/')));
  await expect.poll(() => readers.every(({ lastEventId }) => lastEventId)).toBe(true);
  expect(new Set(readers.map((reader) => reader.values().length))).toEqual(new Set([200]));
});

test('what a client publishes waits for each of the subscriptions that it sent in a row', async () => {
  const { client } = await startWithStoredValues();
  // Only the first has to read the store.
  const row = ['crowd/', 'nothing/'].map((prefix, subuid) => ({
    method: 'subscribe',
    params: { subuid, topics: [prefix], options: { all: true, prefix: true } },
  }));
  client.socket.send(JSON.stringify(row));
  client.send(...[1, 2, 3].map((value) => [1, 1, 2, value]));
  await expect.poll(() => client.valuesOf('crowd/1').at(-1)).toBe(3);
  expect(client.valuesOf('crowd/1')).toEqual([0, 1, 2, 3]);
});

test('values that wait for a full store keep to their limit, though each replaces a smaller one', async () => {
  const [a] = (await startCluster({ size: 1, spec: { store: { maxMemory: '1Mi' } } })).members;
  const fill = (number: number, bytes: number) =>
    a.call(`/v1/maps/filler/${bytes}-${number}`, { method: 'PUT', body: 'x'.repeat(bytes) });
  for (const bytes of [50_000, 1000, 1])
    for (let number = 0; number < 1000 && (await fill(number, bytes)).status! < 300;) number++;
  const names = Array.from({ length: 600 }, (_, number) => `waiting/${number}`);
  for (const name of names) await publish(a, name, 'x');
  const statuses: unknown[] = [];
  for (const name of names) statuses.push((await publish(a, name, 'x'.repeat(65_536))).status);
  expect(statuses.lastIndexOf(204)).toBeGreaterThan(500);
  expect(statuses.slice(520)).toEqual(Array(80).fill(503));
  expect((await publish(a, names[0], 'smaller')).status).toBe(204);
});

test('a NetworkTables client is given the last value that a gap took', async () => {
  const [a, b] = (await startCluster({ size: 2 })).members;
  const client = await connectTables(b, [V40]);
  client.tell('subscribe', { subuid: 1, topics: ['gap/'], options: { prefix: true, all: true } });
  await client.sync();
  await publish(a, 'gap/quiet', 'old');
  await expect.poll(() => client.valuesOf('gap/quiet')).toEqual(['old']);
  b.signal('SIGSTOP');
  await publish(a, 'gap/flood', 'x');
  for (let sent = 0; sent < 200; sent++) {
    await publish(a, 'gap/flood', 'x'.repeat(65_000));
    if (sent === 40) await publish(a, 'gap/quiet', 'new');
  }
  b.signal('SIGCONT');
  await expect.poll(() => client.valuesOf('gap/quiet')).toEqual(['old', 'new']);
  expect(await b.metric('topic_faults_total{fault="gap"}')).toBeGreaterThan(0);
});
