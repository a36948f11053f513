import { expect, test } from 'vitest';
import type { Cluster } from '../../support/cluster.ts';
import { expectProblem } from '../../support/problems.ts';
import { lastValue, listen, publish, topicPath } from '../../support/topics.ts';

const RELAYED = 'topic_messages_total{stage="relayed"}';
const range = (count: number) => Array.from({ length: count }, (_, index) => index);

export function testTopicRoutes(cluster: Cluster): void {
  test('a message crosses once for all subscribers, and only if one wants it; each gets it once, in order', async () => {
    const [a, b] = cluster.members;
    const queries = ['name=news/1', 'prefix=news/', 'name=news/1&prefix=news&prefix=n'];
    const readers = await Promise.all(queries.map((query) => listen(b, `/v1/topics?${query}`)));
    const watcher = await listen(b, '/v1/topics?prefix=&topicsonly=true');
    const before = await a.metric(RELAYED);
    await publish(a, 'unwanted', 'x');
    for (const number of range(20))
      expect((await publish(a, 'news/1', String(number), '?type=int')).status).toBe(204);
    for (const reader of readers) await expect.poll(reader.values).toEqual(range(20));
    expect((await a.metric(RELAYED)) - before).toBe(20);
    expect(readers[2].events.slice(1, 3)).toEqual([
      { event: 'announce', data: { name: 'news/1', type: 'int', properties: {} } },
      {
        event: 'message',
        data: {
          name: 'news/1',
          type: 'int',
          member: a.name,
          timestamp: expect.closeTo(Date.now(), -5),
          value: 0,
        },
      },
    ]);
    expect(watcher.events.map(({ event }) => event)).toEqual(['snapshot', 'announce', 'announce']);
  });

  test('a new subscriber gets the last value of a cached topic, before it is in the store and after', async () => {
    const [a, b] = cluster.members;
    await publish(a, 'cache/off', 'x', '?cached=false');
    for (const value of ['first', 'second']) await publish(a, 'cache/on', value);
    const expectLast = async () => {
      const reader = await listen(b, '/v1/topics?prefix=cache/');
      expect(reader.of('snapshot')[0].topics).toHaveLength(2);
      expect(reader.of('message')).toMatchObject([{ name: 'cache/on', value: 'second', cached: true }]);
    };
    await expectLast();
    await expect.poll(() => a.metric('topic_unsaved')).toBe(0);
    await expectLast();
  });

  test('a stream resumes from its last id, at either member', async () => {
    const [a, b] = cluster.members;
    let reader = await listen(a, '/v1/topics?name=resumed');
    for (const member of [a, b, a]) {
      reader.close();
      await publish(a, 'resumed', `a for ${member.name}`);
      await publish(b, 'resumed', `b for ${member.name}`);
      reader = await listen(member, '/v1/topics?name=resumed', reader.lastEventId);
      await expect
        .poll(() => reader.values().map(String).sort())
        .toEqual([`a for ${member.name}`, `b for ${member.name}`]);
      expect(reader.of('gap')).toEqual([]);
    }
  });

  test('what has left the log is a gap for one who resumes', async () => {
    const [a, b] = cluster.members;
    const early = await listen(b, '/v1/topics?name=bulky');
    early.close();
    for (const number of range(140))
      await publish(a, 'bulky', String(number).padEnd(65_536), '?cached=false');
    const reader = await listen(b, '/v1/topics?name=bulky', early.lastEventId);
    await expect.poll(() => Number(reader.values().at(-1))).toBe(139);
    expect(reader.events[1]).toEqual({
      event: 'gap',
      data: { reason: 'overrun', member: a.name, topics: ['bulky'] },
    });
    expect(reader.values().map(Number)).toEqual(range(140).slice(-reader.values().length));
  });

  test('a topic is listed, changed and destroyed from another member, and starts afresh', async () => {
    const [a, b] = cluster.members;
    const reader = await listen(a, '/v1/topics?name=list/2');
    for (const number of [3, 1, 2]) await publish(a, `list/${number}`, 'old');
    const first = await b.get('/v1/topics?list=true&prefix=list/&limit=2');
    const second = await b.get(`/v1/topics?list=true&prefix=list/&limit=2&cursor=${first.next}`);
    expect([...first.items, ...second.items].map(({ name }) => name)).toEqual(['list/1', 'list/2', 'list/3']);
    expect(second.next).toBeNull();
    const patched = await b.call(topicPath('list/2'), {
      method: 'PATCH',
      body: '{"properties": {"unit": "m"}}',
    });
    expect(patched.json).toEqual({ name: 'list/2', type: 'string', properties: { unit: 'm' } });
    expect((await b.call(topicPath('list/2'), { method: 'DELETE' })).status).toBe(204);
    expectProblem(await a.call(topicPath('list/2')), 404, 'not_found');
    await publish(a, 'list/2', '1.5', '?type=double');
    expect(await b.get(topicPath('list/2'))).toMatchObject({
      type: 'double',
      properties: {},
      last: { value: 1.5 },
    });
    expect(reader.events.map(({ event }) => event).join()).toBe(
      'snapshot,announce,message,properties,unannounce,announce,message',
    );
  });

  test('a topic goes when its publisher has been silent for its ttl, unless it is retained', async () => {
    const [a, b] = cluster.members;
    const reader = await listen(b, '/v1/topics?prefix=ttl/');
    await publish(a, 'ttl/kept', 'x', '?ttl=100ms&retained=true');
    await publish(a, 'ttl/brief', 'x', '?ttl=300ms');
    await expect.poll(() => reader.of('unannounce')).toEqual([{ name: 'ttl/brief' }]);
    expect(await lastValue(b, 'ttl/kept')).toBe('x');
  });

  test('line breaks in a message cannot forge an event', async () => {
    const [a, b] = cluster.members;
    const reader = await listen(b, '/v1/topics?prefix=forged/');
    const text = 'x\n\nevent: gap\ndata: {}\r\rid: 1\n\n';
    await publish(a, 'forged/text', text);
    await publish(a, 'forged/json', '{\n\n"a":\r\r"\\n"}\n\n', '', {
      headers: { 'Content-Type': 'application/json' },
    });
    await publish(a, 'forged/raw', Buffer.from(text), '?type=raw');
    await expect
      .poll(() => reader.of('message'))
      .toMatchObject([{ value: text }, { type: 'json', value: { a: '\n' } }, { valueBase64: btoa(text) }]);
    expect(reader.events).toHaveLength(7);
  });

  test('each bad call gets its own error, and changes nothing', async () => {
    const [a, b] = cluster.members;
    await publish(a, 'typed', '1', '?type=int');
    expectProblem(await publish(b, 'typed', '1', '?type=double&retained=true'), 409, 'wrong_type', 'no');
    expectProblem(await publish(b, 'typed', '1.5'), 409, 'wrong_type', 'no');
    expectProblem(await publish(b, 'typed', Buffer.alloc(65_537)), 413, 'too_large', 'no');
    expectProblem(await publish(b, '$clients', 'x'), 400, 'invalid_key', 'no');
    expectProblem(await publish(b, 'a\nb', 'x'), 400, 'invalid_key', 'no');
    const properties = JSON.stringify({ properties: { note: 'x'.repeat(4096) } });
    expectProblem(
      await b.call(topicPath('typed'), { method: 'PATCH', body: properties }),
      413,
      'too_large',
      'no',
    );
    expectProblem(
      await b.call(
        `/v1/topics?${range(257)
          .map((each) => `name=${each}`)
          .join('&')}`,
      ),
      503,
      'too_many_subscriptions',
    );
    expectProblem(
      await b.call('/v1/topics?name=a', { headers: { 'Last-Event-ID': '7' } }),
      400,
      'invalid_request',
    );
    expectProblem(await b.call('/v1/topics?cursor=*'), 400, 'invalid_request');
    expect(await a.get(topicPath('typed'))).toEqual({
      name: 'typed',
      type: 'int',
      properties: {},
      last: expect.objectContaining({ value: 1 }),
    });
    await expect.poll(() => b.metric('topic_subscriptions')).toBe(0);
  });
}
