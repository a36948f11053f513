// Outside traffic: requests and WebSockets, through a Service, to the ingress port. It never retries a request.
// On port 9000, /start?rate=N begins, and /stop ends and gives the tally.
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { Witness } from './witness.mjs';

const ROOMS = 30;
const SOCKETS_PER_ROOM = 2;
const PATIENCE_MS = 30_000;
const LONGEST_MS = 10 * 60_000;

process.on('SIGTERM', () => process.exit());

let witness = new Witness();
let run;

createTcpServer((app) => {
  createInterface({ input: app })
    .on('line', (line) => witness.hear(app, JSON.parse(line)))
    .on('error', () => {});
  app.on('close', () => witness.lose(app, Date.now()));
}).listen(9001);

createServer(async ({ url }, response) => {
  const { pathname, searchParams } = new URL(url, 'http://driver');
  // A look-up for each new connection would queue up behind Node's four threads.
  if (pathname === '/start')
    run = start(`${(await lookup('ring')).address}:7403`, Number(searchParams.get('rate')));
  response.end(JSON.stringify(pathname === '/stop' ? await run.stop() : {}));
}).listen(9000);

function start(service, rate) {
  witness = new Witness();
  // As Node's default agent does, it drops a connection that has been idle for 5 s.
  const agent = new Agent({ keepAlive: true, timeout: 5000 });
  const lastUsedAtMs = new WeakMap();
  const tally = { sent: 0, messages: 0, slowestMs: 0, failures: [] };
  const startedAtMs = performance.now();
  let untilMs = startedAtMs + LONGEST_MS;
  const isOn = () => performance.now() < untilMs;

  const send = async (id) => {
    const sentAtMs = performance.now();
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const options = { agent, signal, method: id % 4 === 0 ? 'GET' : 'POST', headers: { 'Request-Id': id } };
    const outgoing = request(`http://${service}/docs/key-${id % 500}`, options);
    outgoing.end(options.method === 'GET' ? undefined : 'x'.repeat(id % 4000));
    const [response] = await once(outgoing, 'response').catch(({ message }) => {
      const idleMs = Math.round(sentAtMs - lastUsedAtMs.get(outgoing.socket));
      throw new Error(
        outgoing.reusedSocket ? `${message}, on a connection that had been idle for ${idleMs} ms` : message,
      );
    });
    lastUsedAtMs.set(outgoing.socket, performance.now());
    const text = (await response.toArray()).join('');
    if (text !== 'done') throw new Error(text);
    tally.slowestMs = Math.max(tally.slowestMs, Math.round(performance.now() - sentAtMs));
  };
  const sendAll = async () => {
    const pending = [];
    for (; isOn(); await sleep(10)) {
      while (tally.sent < ((performance.now() - startedAtMs) * rate) / 1000) {
        pending.push(send(tally.sent++).catch((error) => tally.failures.push(`request: ${error.message}`)));
      }
    }
    await Promise.all(pending);
  };

  const visit = async (room) => {
    const socket = new WebSocket(`ws://${service}/docs/room-${room}`, { handshakeTimeout: PATIENCE_MS }).on(
      'message',
      () => tally.messages++,
    );
    await once(socket, 'open');
    const chatter = setInterval(() => (isOn() ? socket.send('hello') : socket.close(1000)), 250);
    const [code] = await once(socket, 'close').finally(() => clearInterval(chatter));
    // 1012 says to reconnect.
    if (code !== 1012 && isOn()) throw new Error(`closed with ${code}`);
  };
  const stay = async (room) => {
    while (isOn())
      await visit(room).catch((error) => sleep(100, tally.failures.push(`WebSocket: ${error.message}`)));
  };

  const drivers = [
    sendAll(),
    ...Array.from({ length: ROOMS * SOCKETS_PER_ROOM }, (_, index) => stay(index % ROOMS)),
  ];
  return {
    async stop() {
      untilMs = 0;
      await Promise.all(drivers);
      agent.destroy();
      return {
        ...tally,
        failed: tally.failures.length,
        failures: [...new Set(tally.failures)],
        ...witness.verdict(),
      };
    },
  };
}
