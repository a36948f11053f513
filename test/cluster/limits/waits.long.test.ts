import { once } from 'node:events';
import { createServer } from 'node:net';
import { resolve } from 'node:path';
import { connect } from 'node:tls';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, vi } from 'vitest';
import { WebSocket } from 'ws';
import { TIMEOUT_MS as ASK_TIMEOUT_MS } from '../../../cli/ask.ts';
import { REQUEST_TIMEOUT_MS as REVIEW_TIMEOUT_MS } from '../../../operator/webhook/server.ts';
import { BODY_TIMEOUT_MS, SMALL_BODY_BYTES } from '../../../sidecar/api/body-reader.ts';
import { CONNECT_TIMEOUT_MS } from '../../../sidecar/proxy/app/connection.ts';
import { DEFAULT_TIMEOUT_MS } from '../../../sidecar/proxy/exchange.ts';
import { STALL_MS } from '../../../sidecar/services/blobs/limits.ts';
import { CALL_TIMEOUT_MS } from '../../../sidecar/services/deadline.ts';
import { MAX_SILENT_BEATS } from '../../../sidecar/services/topics/networktables/connection.ts';
import { REQUEST_TIMEOUT_MS } from '../../../sidecar/telemetry/health-server.ts';
import { Cluster, agree } from '../../support/cluster.ts';
import {
  Line,
  addCapped,
  expectRefusal,
  expectServing,
  head,
  openLine,
  startCapped,
  testLimit,
  useCappedMember,
} from '../../support/limits.ts';
import type { Member } from '../../support/member.ts';
import { Process, ringside } from '../../support/process.ts';
import { V41 } from '../../support/topics.ts';
import { startWebhook } from './webhook.ts';

const member = useCappedMember();

/** Begins before the first test, so that all of the real waits pass together. */
function meanwhile<Result>(wait: () => Promise<Result>): () => Promise<{ result: Result; tookMs: number }> {
  let outcome;
  beforeAll(() => {
    const startedAtMs = performance.now();
    outcome = wait().then((result) => ({ result, tookMs: performance.now() - startedAtMs }));
    // Its own test reports it.
    outcome.catch(() => {});
  });
  return () => outcome;
}

const silentClients = meanwhile(async () => {
  const open = (autoPong: boolean) =>
    new WebSocket(`${member().url.replace('http', 'ws')}/nt/test`, V41, { autoPong });
  const answering = open(true);
  await once(answering, 'open');
  let pings = 0;
  await once(
    open(false).on('ping', () => pings++),
    'close',
  );
  // It has by now been connected for longer.
  await once(answering, 'ping');
  answering.terminate();
  return pings;
});

const slowCheck = meanwhile(() => new Line(member().metricsUrl, 'GET /healthz').status);

const slowReview = meanwhile(async () => {
  const { server, target } = await startWebhook();
  const socket = connect(target).on('error', () => {});
  socket.resume().write(head('POST /inject', { 'Content-Length': 1 }));
  await new Promise((done) => socket.on('close', done));
  server.close();
});

const silentSidecar = meanwhile(async () => {
  const server = createServer((socket) => socket.on('error', () => {}).resume());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return ringside(['members', '--url', `127.0.0.1:${server.address().port}`]).finally(() => server.close());
});

/** A frozen app's queue of connections fills, and the system then leaves further ones unanswered. */
const frozenApp = meanwhile(async () => {
  const cluster = new Cluster();
  await cluster.open({});
  const port = cluster.ports.take();
  const source = `require('http').createServer((_, response) => response.end()).listen({ host: '127.0.0.1', port: ${port}, backlog: 1 })`;
  const app = new Process([process.execPath, '-e', source]);
  const url = `http://127.0.0.1:${port}`;
  try {
    const owner = await addCapped(cluster, { app: url });
    await agree([owner]);
    app.signal('SIGSTOP');
    const fillers = Array.from({ length: 8 }, () => new Line(url));
    const { json } = await owner.route('k', '/', { method: 'POST' });
    for (const { socket } of fillers) socket.destroy();
    app.signal('SIGCONT');
    await agree([owner]);
    await expectServing(owner);
    return json;
  } finally {
    await Promise.all([app.end(), cluster.close()]);
  }
});

describe('with a clock that leaps', () => {
  const nodeOptions = `--import=${pathToFileURL(resolve('test/support/leaping-clock.mjs')).href}`;

  /** Leaps until the answer comes, which must not be before the limit. */
  async function expectTimeout(leaper: Member, bytes: string, limitMs: number) {
    const startedAtMs = performance.now();
    const line = openLine(leaper.url, bytes);
    await once(line.socket, 'connect');
    let leaptMs = 0;
    while (!line.text && leaptMs < 10 * limitMs) {
      const heard = leaper.stderr.length;
      leaper.signal('SIGUSR2');
      await vi.waitFor(() => expect(leaper.stderr.length).toBeGreaterThan(heard), {
        timeout: 20_000,
        interval: 5,
      });
      leaptMs += 5000;
    }
    expectRefusal(await line.problem(), 504, 'timeout', `${limitMs} ms`);
    expect(leaptMs + performance.now() - startedAtMs).toBeGreaterThanOrEqual(limitMs);
  }

  testLimit('routing.responseTime', 'an app that never answers is given up on', async () => {
    const [leaper] = await startCapped({ apps: true, nodeOptions });
    leaper.app.handle = () => {};
    await expectTimeout(leaper, head('GET /', { 'Ringside-Key': 'k' }), DEFAULT_TIMEOUT_MS);
  });

  testLimit('requests.bodyTime', 'a body that stops is refused', async () => {
    const [leaper] = await startCapped({ nodeOptions });
    await expectTimeout(
      leaper,
      head('PUT /v1/maps/m/k', { 'Content-Length': SMALL_BODY_BYTES + 1 }),
      BODY_TIMEOUT_MS,
    );
  });

  testLimit('blobs.stallTime', 'an upload that stops is refused', async () => {
    const [leaper] = await startCapped({ nodeOptions });
    await leaper.call('/v1/blobs', { method: 'POST', body: 'The first call loads the service.' });
    await expectTimeout(leaper, head('POST /v1/blobs', { 'Content-Length': 1 }), STALL_MS);
  });

  testLimit('requests.callTime', 'a message to a frozen member is given up on', async () => {
    const [leaper, frozen] = await startCapped({
      size: 2,
      spec: { gossip: { profile: 'wan' } },
      nodeOptions,
    });
    await leaper.call('/v1/messages', { method: 'POST' });
    frozen.signal('SIGSTOP');
    await expectTimeout(
      leaper,
      head(`POST /v1/messages?to=${frozen.name}`, { 'Content-Length': 0 }),
      CALL_TIMEOUT_MS,
    );
  });
});

describe('in real time', () => {
  testLimit('networktables.pings', 'a silent client is cut off, and one that answers is not', async () => {
    expect((await silentClients()).result).toBe(MAX_SILENT_BEATS);
  });

  testLimit('requests.metricsTime', 'a request that stops gets 408', async () => {
    const { result, tookMs } = await slowCheck();
    expect([result, tookMs >= REQUEST_TIMEOUT_MS]).toEqual([408, true]);
  });

  testLimit('operator.reviewTime', 'a request that stops is closed', async () => {
    expect((await slowReview()).tookMs).toBeGreaterThanOrEqual(REVIEW_TIMEOUT_MS);
  });

  testLimit('commands.askTime', 'a silent sidecar is an error', async () => {
    expect((await silentSidecar()).result).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`${ASK_TIMEOUT_MS / 1000} s passed`),
    });
  });

  testLimit('routing.connectTime', 'an app that accepts nothing is given up on', async () => {
    const { result } = await frozenApp();
    expectRefusal(result, 502, 'app_unreachable', `no connection in ${CONNECT_TIMEOUT_MS} ms`);
    expect(result.delivered).toBe('no');
  });
});
