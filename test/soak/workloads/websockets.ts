import { once } from 'node:events';
import { WebSocket } from 'ws';
import { Sequence } from '../checks/sequence.ts';
import type { Round, Workload } from '../round.ts';
import { until } from '../until.ts';

const SERVICE_RESTART = 1012;

/** Echoes come in order, a socket that is closed gets 1012, and one that stays open is at its key's owner. */
export const webSockets: Workload = {
  deeds: ['WebSocket echoes'],
  run: (round) => round.repeat(4, 100, (client) => converse(round, `room-${client}`)),
};

async function converse(round: Round, key: string) {
  const member = round.anyMember;
  const name = `the WebSocket for ${key} through ${member.id}`;
  const socket = new WebSocket(`${member.url.replace('http', 'ws')}/v1/route/${key}`).on('error', () => {});
  const echoes = new Sequence(name, round.report);
  let [app, sent] = ['', 0];
  socket.on('message', (data: Buffer) => {
    const [id, number] = String(data).split(' ');
    app = id;
    echoes.got(Number(number));
    round.did('WebSocket echoes');
  });
  if (!(await once(socket, 'open').catch(() => false))) return;
  const onClose = (code: number) => {
    if (code !== SERVICE_RESTART && member.endedBy !== 'SIGKILL') round.report(`${name} closed with ${code}`);
  };
  socket.on('close', onClose);
  const isOpen = () => socket.readyState === WebSocket.OPEN;
  do socket.send(String(++sent));
  while ((await round.rest(200)) && isOpen());
  await until(`${name} has its echoes from the owner`, async () => {
    if (!isOpen()) return undefined;
    const { owner } = await member.get(`/v1/owner/${key}`);
    return echoes.whyNotAt(sent) ?? (!app.startsWith(`${owner.name}.`) && `${app} is not ${owner.name}`);
  });
  if (isOpen()) socket.off('close', onClose).close();
}
