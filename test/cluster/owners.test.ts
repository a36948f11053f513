import { expect, test } from 'vitest';
import { agree, startCluster } from '../support/cluster.ts';
import { keysOf } from '../support/member.ts';

const KEYS = keysOf(10_000);

test('three members agree on 10,000 keys; after kill -9 of one only its keys move, and they answer again', async () => {
  const { members } = await startCluster({ size: 3, apps: true });
  const [first, second, victim] = members;
  const before = await first.owners(KEYS);
  expect(await second.owners(KEYS)).toEqual(before);
  expect(await victim.owners(KEYS)).toEqual(before);
  expect(new Set(before)).toEqual(new Set(['m0', 'm1', 'm2']));
  const orphans = KEYS.filter((_, index) => before[index] === victim.name).slice(0, 50);

  await victim.end('SIGKILL');
  // Sent before anyone can know: each waits for the ring to change.
  const replies = await Promise.all(orphans.map((key) => first.route(key)));

  await agree([first, second]);
  const after = await first.owners(KEYS);
  expect(await second.owners(KEYS)).toEqual(after);
  const moved = KEYS.filter((_, index) => before[index] !== after[index]);
  expect(moved).toEqual(KEYS.filter((_, index) => before[index] === victim.name));
  expect(replies.map(({ json }) => json.app)).toEqual(await first.owners(orphans));
});

test('R5: members that joined in any order hold the same table', async () => {
  const tables: number[][] = [];
  for (const order of ['abcd', 'dcba', 'cadb']) {
    const cluster = await startCluster();
    for (const name of order) await cluster.add({ name });
    await agree(cluster.members);
    for (const member of cluster.members) tables.push((await member.get('/v1/ring')).table);
  }
  expect(new Set(tables.map(String)).size).toBe(1);
});

test('SIGTERM finishes the requests in flight, leaves, and exits 0', async () => {
  const { members } = await startCluster({ size: 2, apps: true });
  const [stayer, leaver] = members;
  const held = [];
  leaver.app.handle = (_request, response) => held.push(response);
  const reply = stayer.route(await stayer.keyOf(leaver), '/', { method: 'POST' });
  await expect.poll(() => held.length).toBe(1);

  leaver.signal('SIGTERM');
  await agree([stayer]);
  held[0].end('finished');
  expect(await reply).toMatchObject({ status: 200, text: 'finished' });
  expect(await leaver.exited).toBe(0);
  await expect.poll(() => stayer.states()).toEqual({ m0: 'alive', m1: 'left' });
});
