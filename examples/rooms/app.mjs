// Chat rooms that live in memory, and are saved only when they move to another member.
//
//   ringside dev --config examples/rooms/ring.yaml -- node examples/rooms/app.mjs
//
// Then open http://127.0.0.1:7403/rooms/lobby. ROOMS_DIR stands for your database.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { Ringside } from 'ringside-k8s/client';
import { WebSocketServer } from 'ws';
import { loadRoom, saveRoom } from './store.mjs';

const page = readFileSync(new URL('page.html', import.meta.url));
/** By key: `{messages, sockets}`. */
const rooms = new Map();
const roomsIn = ({ includes }) => [...rooms.keys()].filter(includes);

const ownership = await new Ringside().ownership({
  name: 'rooms',
  onReleasing: (moving) => Promise.all(roomsIn(moving).map((key) => saveRoom(key, rooms.get(key).messages))),
  onGone: (gone) => roomsIn(gone).forEach((key) => rooms.delete(key)),
});

const server = createServer((_request, response) =>
  response.writeHead(200, { 'Content-Type': 'text/html' }).end(page),
);

new WebSocketServer({ server, maxPayload: 4096 }).on('connection', (socket, { headers }) => {
  const key = decodeURIComponent(headers['ringside-key']);
  if (!rooms.has(key)) rooms.set(key, { messages: loadRoom(key), sockets: new Set() });
  const room = rooms.get(key);
  room.sockets.add(socket);
  socket.on('close', () => room.sockets.delete(socket)).on('error', () => {});
  socket.send(JSON.stringify(room.messages));

  // A client sends a message until it hears it back, so one that is dropped here reaches the next owner.
  socket.on('message', (data) => {
    const [, id, text] = /^(\S+) (.*)$/s.exec(data) ?? [];
    if (!id || !ownership.owns(key) || room.messages.some((message) => message.id === id)) return;
    room.messages.push({ id, text });
    for (const each of room.sockets) each.send(JSON.stringify([{ id, text }]));
  });
});

server.listen(process.env.PORT, '127.0.0.1');
