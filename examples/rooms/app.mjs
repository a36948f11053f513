// Chat rooms that live in memory, and are saved only when they move to another member.
//
//   ringside dev --config examples/rooms/ring.yaml -- node examples/rooms/app.mjs
//
// Then open http://127.0.0.1:7403/rooms/lobby. ROOMS_DIR stands for your database.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { WebSocketServer } from 'ws';
import { followOwnership } from './ownership.mjs';
import { loadRoom, saveRoom } from './store.mjs';

const page = readFileSync(new URL('page.html', import.meta.url));
/** By key: `{partition, messages, sockets}`. */
const rooms = new Map();
/** Partitions that are being handed off. Their rooms take no more messages. */
const frozen = new Set();

const roomsIn = (partitions) => [...rooms].filter(([, room]) => partitions.includes(room.partition));

await followOwnership('rooms', {
  acquired(partitions) {
    for (const partition of partitions) frozen.delete(partition);
  },
  async releasing(partitions) {
    for (const partition of partitions) frozen.add(partition);
    await Promise.all(roomsIn(partitions).map(([key, room]) => saveRoom(key, room.messages)));
  },
  gone(partitions) {
    for (const [key] of roomsIn(partitions)) rooms.delete(key);
  },
});

const server = createServer((_request, response) =>
  response.writeHead(200, { 'Content-Type': 'text/html' }).end(page),
);

new WebSocketServer({ server, maxPayload: 4096 }).on('connection', (socket, { headers }) => {
  const key = decodeURIComponent(headers['ringside-key']);
  const partition = Number(headers['ringside-partition']);
  if (!rooms.has(key)) rooms.set(key, { partition, messages: loadRoom(key), sockets: new Set() });
  const room = rooms.get(key);
  room.sockets.add(socket);
  socket.on('close', () => room.sockets.delete(socket)).on('error', () => {});
  socket.send(JSON.stringify(room.messages));

  // A client sends a message until it hears it back, so one that is dropped here reaches the next owner.
  socket.on('message', (data) => {
    const [, id, text] = /^(\S+) (.*)$/s.exec(data) ?? [];
    if (!id || frozen.has(partition) || room.messages.some((message) => message.id === id)) return;
    room.messages.push({ id, text });
    for (const each of room.sockets) each.send(JSON.stringify([{ id, text }]));
  });
});

server.listen(process.env.PORT, '127.0.0.1');
