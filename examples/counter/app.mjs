// Counts the requests for each key, in memory. That is enough for an exact count, because Ringside
// brings every request for one key to one process. A key that moves starts again from zero.
import { createServer } from 'node:http';

const counts = new Map();

const server = createServer((request, response) => {
  const header = request.headers['ringside-key'];
  if (header === undefined) {
    response.writeHead(400).end(`Call ${process.env.RINGSIDE_URL}, with a Ringside-Key header.\n`);
    return;
  }
  const key = decodeURIComponent(header);
  const count = (counts.get(key) ?? 0) + 1;
  counts.set(key, count);
  response.writeHead(200, { 'Content-Type': 'application/json' }).end(`${JSON.stringify({ key, count })}\n`);
});

server.listen(process.env.PORT, '127.0.0.1');
process.on('SIGTERM', () => server.close());
