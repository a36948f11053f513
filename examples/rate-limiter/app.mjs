// Admits 10 requests a minute from each client, whichever pods they reach. The counts are in the
// replicated store, so they are exact and outlast a rollout.
//
//   ringside dev -- node examples/rate-limiter/app.mjs
//
// Then call any member's app: curl -i -H 'X-Client: alice' http://127.0.0.1:7404/
import { createHash, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Ringside } from 'ringside-k8s/client';

const LIMIT = Number(process.env.LIMIT ?? 10);
/** It opens with a client's first request. */
const WINDOW = process.env.WINDOW ?? '1m';
const TRIES = 3;

const counters = new Ringside({ timeout: '2s' }).map('rate-limits');

/** Counts one request, unless the client is at its limit. Gives `{value, applied, expiresAt}`. */
async function count(client) {
  // Hashed, so that any header makes a valid key, and no API key is stored.
  const key = createHash('sha256').update(client).digest('base64url');
  // The same for every try, so a request counts once even if an answer is lost.
  const idempotencyKey = randomUUID();
  for (let tries = 1; ; tries++) {
    try {
      return await counters.increment(key, { limit: LIMIT, ttl: WINDOW, idempotencyKey });
    } catch (error) {
      if (tries === TRIES) throw error;
      await sleep(100);
    }
  }
}

const server = createServer(async (request, response) => {
  // A real app takes the client from what it has authenticated.
  const client = request.headers['x-client'] ?? request.socket.remoteAddress;
  try {
    const { value, applied, expiresAt } = await count(client);
    if (applied) {
      response.writeHead(200, { 'Content-Type': 'application/json' });
      response.end(`${JSON.stringify({ remaining: LIMIT - value })}\n`);
    } else {
      response.writeHead(429, { 'Retry-After': Math.max(1, Math.ceil((expiresAt - Date.now()) / 1000)) });
      response.end('Too many requests.\n');
    }
  } catch (error) {
    // This limiter fails closed. One that only protects capacity might admit the request instead.
    console.error(error.message);
    response.writeHead(503, { 'Retry-After': 1 }).end('The request could not be counted.\n');
  }
});

server.listen(process.env.PORT, '127.0.0.1');
process.on('SIGTERM', () => server.close());
