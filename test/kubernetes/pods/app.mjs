// A member's app, for a rollout under load. It tells the driver all that it does, and exits at once on SIGTERM.
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { WebSocketServer } from 'ws';

process.on('SIGTERM', () => process.exit());

const witness = connect({ host: 'driver', port: 9001, noDelay: true });
const tell = (event, subject) => witness.write(`${JSON.stringify({ event, subject, atMs: Date.now() })}\n`);

const server = createServer((request, response) => {
  tell('request', request.headers['request-id']);
  request.resume().on('end', () => setTimeout(() => response.end('done'), Math.random() * 30));
});

const socketsByRoom = new Map();
new WebSocketServer({ server }).on('connection', (socket, { headers }) => {
  const room = headers['ringside-key'];
  const count = (by) => socketsByRoom.set(room, (socketsByRoom.get(room) ?? 0) + by).get(room);
  if (count(1) === 1) tell('opened', room);
  socket.on('message', (data) => socket.send(data)).on('error', () => {});
  socket.on('close', () => count(-1) === 0 && tell('closed', room));
});

witness.on('connect', () => server.listen(8080, '127.0.0.1'));
