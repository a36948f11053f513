/** The app behind every proxy. `app PORT` */
import { appendFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { WebSocketServer } from 'ws';

const [port, journal] = process.argv.slice(2);
const MEBIBYTE = Buffer.alloc(1 << 20);

const server = createServer((request, response) => {
  const { url = '' } = request;
  if (url === '/') return void response.end('hello, world');
  if (url === '/echo')
    return void request.pipe(response.setHeader('Content-Length', request.headers['content-length'] ?? 0));
  if (url === '/gigabyte')
    return void Readable.from(Array.from({ length: 1024 }, () => MEBIBYTE)).pipe(response);
  if (url.startsWith('/quiet/')) {
    response.writeHead(200, { 'Content-Type': 'text/event-stream' }).flushHeaders();
    return void setTimeout(() => response.end('data: still here\n\n'), Number(url.slice('/quiet/'.length)));
  }
  // Anything else is noted, where asked, so that a duplicate would show.
  if (journal) appendFileSync(journal, `${url}\n`);
  request.resume().on('end', () => response.end('noted'));
});
server.keepAliveTimeout = 60_000;
new WebSocketServer({ server }).on('connection', (socket) => {
  socket.on('message', (data) => socket.send(data)).on('error', () => {});
});
server.listen(Number(port), '127.0.0.1');
