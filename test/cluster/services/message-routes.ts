import { expect, onTestFinished, test } from 'vitest';
import type { Cluster } from '../../support/cluster.ts';
import { open } from '../../support/http.ts';
import { expectProblem } from '../../support/problems.ts';
import { listen } from '../../support/topics.ts';

export function testMessageRoutes(cluster: Cluster): void {
  const send = (query: string, body: string | Buffer) =>
    cluster.members[0].call(`/v1/messages${query}`, { method: 'POST', body });

  test('the sender learns who got a message, and why the others did not', async () => {
    const [a, b] = cluster.members;
    expectProblem(await send('?to=nobody', 'x'), 404, 'unknown_member', 'no');
    expectProblem(await send(`?to=${b.name}`, 'x'), 409, 'no_listener', 'no');
    expectProblem(await send('', Buffer.alloc(65_537)), 413, 'too_large', 'no');
    const reader = await listen(b, '/v1/messages');
    const received = [{ member: b.name, listeners: 1 }];
    expect((await send(`?to=${b.name}`, 'one\n\nevent: forged')).json).toEqual({ received, missed: [] });
    expect((await send('', Buffer.of(0xff))).json).toMatchObject({
      received,
      missed: cluster.running
        .filter((member) => member !== b)
        .map(({ name }) => name)
        .sort()
        .map((member) => ({ member, error: { code: 'no_listener', delivered: 'no' } })),
    });
    await expect
      .poll(() => reader.of('message'))
      .toMatchObject([{ from: a.name, value: 'one\n\nevent: forged' }, { valueBase64: '/w==' }]);
  });

  test('a receiver that does not read is overloaded, and is cut off once another keeps up', async () => {
    const [, b] = cluster.members;
    await expect.poll(() => b.metric('message_listeners')).toBe(0);
    const stalled = open(b.url, '/v1/messages');
    onTestFinished(() => void stalled.sent.destroy());
    (await stalled.response).on('error', () => {});
    const sendLarge = () => send(`?to=${b.name}`, 'x'.repeat(65_536));
    let answer = await sendLarge();
    for (let sent = 0; answer.status === 200 && sent < 1000; sent++) answer = await sendLarge();
    expectProblem(answer, 503, 'overloaded', 'no');
    await listen(b, '/v1/messages');
    expect((await sendLarge()).json.received).toEqual([{ member: b.name, listeners: 1 }]);
  });
}
