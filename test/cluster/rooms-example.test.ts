import { expect, onTestFinished, test } from 'vitest';
import { exampleCommand } from '../support/client.ts';
import { agree, startCluster } from '../support/cluster.ts';
import { call } from '../support/http.ts';
import { keysOf } from '../support/member.ts';
import { Process } from '../support/process.ts';
import { openWebSocket } from '../support/websockets.ts';

test('the rooms example keeps every confirmed message while its only host is replaced', async () => {
  const cluster = await startCluster();
  const config = 'examples/rooms/ring.yaml';
  const addHost = async () => {
    const port = cluster.ports.take();
    const member = await cluster.add({ config, app: `http://127.0.0.1:${port}` });
    const app = new Process(exampleCommand('rooms'), {
      env: { PORT: `${port}`, RINGSIDE_URL: member.url, ROOMS_DIR: cluster.folder },
    });
    onTestFinished(() => app.end());
    return member;
  };
  const door = await cluster.add({ config, rings: '' });
  const first = await addHost();
  await agree([door, first], [first]);
  expect((await call(door.ingressUrl, '/rooms/lobby')).text).toContain('<form>');

  const rooms = keysOf(12);
  const heard = (client) => client.messages.flatMap((data) => JSON.parse(data)).map(({ text }) => text);
  const sayInAll = (text, history) =>
    Promise.all(
      rooms.map(async (room) => {
        const client = await openWebSocket(`${door.ingressUrl}/rooms/${room}`);
        client.socket.send(`${text} ${text} in ${room}`);
        await expect
          .poll(() => heard(client))
          .toEqual([...history, text].map((each) => `${each} in ${room}`));
        return client;
      }),
    );
  await sayInAll('one', []);
  const second = await addHost();
  await agree([door, first, second], [first, second]);
  await sayInAll('two', ['one']);
  expect(await first.end('SIGTERM')).toBe(0);
  const clients = await sayInAll('three', ['one', 'two']);
  expect(new Set(clients.map(({ owner }) => owner))).toEqual(new Set([second.name]));
});
