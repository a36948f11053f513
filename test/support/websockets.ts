import { once } from 'node:events';
import { WebSocket, WebSocketServer } from 'ws';
import type { App } from './app.ts';

/** Makes `app` take WebSockets, and echo their messages. */
export function echoWebSockets(app: App, options = {}): WebSocketServer {
  const server = new WebSocketServer({ server: app.server, ...options });
  server.on('connection', (socket, request) => {
    Object.assign(socket, { key: decodeURIComponent(String(request.headers['ringside-key'])) });
    socket.on('error', () => {}).on('message', (data, binary) => socket.send(data, { binary }));
  });
  return server;
}

export async function openWebSocket(url: string, options = {}, protocols: string[] = []) {
  const socket = new WebSocket(url.replace('http', 'ws'), protocols, options);
  const client = { socket, owner: '', messages: [] as Buffer[], closeCode: undefined as number | undefined };
  socket.on('upgrade', ({ headers }) => (client.owner = String(headers['ringside-owner'])));
  socket
    .on('message', (data: Buffer) => client.messages.push(data))
    .on('close', (code) => (client.closeCode = code));
  await once(socket, 'open');
  socket.on('error', () => {});
  return client;
}
