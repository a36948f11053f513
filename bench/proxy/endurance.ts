import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { WebSocket } from 'ws';
import { send } from '../call.ts';
import { printTable } from '../figures.ts';
import { memoryMiB, stop, until, untilOwners, type Flags, type Rig, type Sidecar } from '../rig.ts';
import { ringside } from './chains.ts';
import { openWebSocket, pace } from './loads.ts';

const IDLE_WEBSOCKETS = 10_000;
const ROLLOUT_MEMBERS = 5;
const QUIET_MS = 10.5 * 60_000;

export async function memory(rig: Rig): Promise<void> {
  const { port: appPort } = await rig.serve('app');
  const rows: string[][] = [];
  let { port, hops } = await ringside(rig, appPort);
  const note = (title: string): void =>
    void rows.push([title, ...hops.map((hop) => `${memoryMiB(hop, 'VmHWM').toFixed(0)} MiB`)]);

  let [bytes, nextNote] = [0, 2 ** 28];
  for await (const chunk of await send(port, '/gigabyte', 'a')) {
    bytes += (chunk as Buffer).length;
    if (bytes % 2 ** 20 < 2 ** 16) await sleep(5);
    if (bytes < nextNote) continue;
    note(`${nextNote / 2 ** 20} MiB into a body, with a slow reader`);
    nextNote *= 2;
  }

  ({ port, hops } = await ringside(rig, appPort));
  const sockets: WebSocket[] = [];
  while (sockets.length < IDLE_WEBSOCKETS) {
    sockets.push(
      ...(await Promise.all(
        Array.from({ length: 50 }, (_, at) => openWebSocket(port, `room-${sockets.length + at}`)),
      )),
    );
  }
  await sleep(3000);
  note(
    `${sockets.filter((socket) => socket.readyState === socket.OPEN).length.toLocaleString('en')} idle WebSockets`,
  );
  for (const socket of sockets) socket.terminate();
  printTable(['Peak memory', "The caller's sidecar", "The owner's"], rows);
}

/** Each member is replaced as a Deployment would replace it, and its app is killed as soon as it has left. */
export async function rollout(rig: Rig, flags: Flags = {}): Promise<void> {
  const journal = rig.write('journal', '');
  const pods: { sidecar: Sidecar; app: Sidecar['process']; calls: number }[] = [];
  const addPod = async (): Promise<void> => {
    const app = await rig.serve('app', journal);
    const sidecar = rig.sidecar({
      ...flags,
      app: `http://127.0.0.1:${app.port}`,
      seeds: pods.map((pod) => pod.sidecar.seed).join(),
    });
    await untilOwners(sidecar, pods.length + 1);
    pods.push({ sidecar, app: app.process, calls: 0 });
  };
  while (pods.length < ROLLOUT_MEMBERS) await addPod();

  const agent = new Agent({ keepAlive: true });
  let [failed, isOver] = [0, false];
  const post = async (index: number): Promise<void> => {
    const pod = pods[index % pods.length];
    if (!pod) return;
    pod.calls++;
    const reply = await send(pod.sidecar.port, `/${index}`, `room-${index % 1000}`, agent, 'edit')
      .then(text)
      .catch(String);
    pod.calls--;
    if (reply !== 'noted' && failed++ === 0) console.error(reply);
  };
  const sending = pace(post, () => isOver);
  for (const old of pods.slice()) {
    await sleep(2000);
    await addPod();
    // As a Service would, the callers stop choosing it.
    pods.shift();
    await until('its own calls', async () => old.calls === 0, 1);
    await stop(old.sidecar.process, 'SIGTERM');
    await stop(old.app, 'SIGKILL');
  }
  await sleep(1000);
  isOver = true;
  const sent = await sending;
  agent.destroy();
  const noted = readFileSync(journal, 'utf8').trimEnd().split('\n');
  printTable(
    [`Replacing all of ${ROLLOUT_MEMBERS} members`, 'Sent', 'Seen by apps', 'Failed', 'Duplicated'],
    [['POSTs at 1,000 a second', sent, noted.length, failed, noted.length - new Set(noted).size]],
  );
}

/** Longer than every idle timer on the way. */
export async function quiet(rig: Rig): Promise<void> {
  const { port } = await ringside(rig, (await rig.serve('app')).port);
  const socket = await openWebSocket(port, 'a');
  const events = await send(port, `/quiet/${QUIET_MS}`, 'a', new Agent()).then(text).catch(String);
  const rows = [
    ['Event stream', events.includes('still here') ? 'open' : 'cut'],
    ['WebSocket', socket.readyState === socket.OPEN ? 'open' : 'cut'],
  ];
  socket.terminate();
  printTable(['Stream', `After ${QUIET_MS / 60_000} silent minutes`], rows);
}
