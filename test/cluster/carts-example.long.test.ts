import { spawnSync } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { agree, startCluster } from '../support/cluster.ts';
import { keysOf } from '../support/member.ts';
import { Process } from '../support/process.ts';

const hasPython = spawnSync('python3', ['--version']).status === 0;

test.skipIf(!hasPython)(
  'the carts example, in Python, keeps every item while its host is replaced',
  async () => {
    // A hand-off that passes its deadline loses carts, and how fast the app saves is not under test.
    const cluster = await startCluster({ spec: { ownership: { handoffTimeout: '1m' } } });
    const addHost = async () => {
      const port = cluster.ports.take();
      const member = await cluster.add({ app: `http://127.0.0.1:${port}` });
      // With -I and -S it can import the standard library alone.
      const app = new Process(['python3', '-I', '-S', 'examples/carts/app.py'], {
        env: { PORT: `${port}`, RINGSIDE_URL: member.url },
      });
      onTestFinished(() => app.end());
      return member;
    };
    const door = await cluster.add({ rings: '' });
    const first = await addHost();
    await agree([door, first], [first]);

    const keys = [...keysOf(10), '顧客/7 %'];
    const items: string[] = [];
    const addToAll = async () => {
      const item = `größe ${items.length}`;
      items.push(item);
      const answers = await Promise.all(
        keys.map((key) => door.route(key, '/', { method: 'POST', body: item })),
      );
      expect(answers.map(({ json, text }) => json ?? text)).toEqual(keys.map(() => items));
    };
    await addToAll();
    expect((await first.get('/v1/maps/carts')).items).toEqual([]);

    let isMoving = true;
    const move = async () => {
      const second = await addHost();
      await agree([door, first, second], [first, second]);
      expect(await first.metric('handoff_partitions_total{event="released_late"}')).toBe(0);
      expect(await first.end('SIGTERM')).toBe(0);
      return second;
    };
    const shop = async () => {
      while (isMoving && items.length < 2000) await addToAll();
    };
    const [second] = await Promise.all([move().finally(() => (isMoving = false)), shop()]);
    await addToAll();
    const { json, headers } = await door.route(keys.at(-1));
    expect([json, headers['ringside-owner']]).toEqual([items, second.name]);
  },
);
