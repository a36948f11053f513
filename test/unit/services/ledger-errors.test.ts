/** The services' routes, in this process, over a ledger that answers as each test says. */
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createApi } from '../../../sidecar/api/server.ts';
import { Problem } from '../../../sidecar/errors/problem.ts';
import { lockService } from '../../../sidecar/services/locks/locks.ts';
import { KeyQueue, MAX_WRITE_BYTES } from '../../../sidecar/services/records/key-queue.ts';
import { MAX_WATCHES } from '../../../sidecar/services/records/list-route.ts';
import { recordService } from '../../../sidecar/services/records/records.ts';
import { createLogger } from '../../../sidecar/telemetry/logger.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';
import { call, subscribe } from '../../support/http.ts';

const WRITES = [
  ['PUT', '/v1/records/k'],
  ['POST', '/v1/locks/k'],
];

async function serve(answers: object) {
  const ledger = {
    list: async () => ({ items: [], next: undefined, revision: 1 }),
    async *watch(_prefix, _since, signal) {
      yield* (await once(signal, 'abort')).slice(1);
    },
    ...answers,
  };
  const membership = Object.assign(new EventEmitter(), { self: { instance: 'i' }, size: 1 });
  const context = { ledger, membership, metrics: new Metrics(), log: createLogger('silent') };
  const server = createServer(await createApi([lockService(context), recordService(context)], context.log));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

test.each(WRITES)('%s %s passes on a full quota', async (method, path) => {
  const url = await serve({ put: () => Promise.reject(new Problem('store_full', 'The quota is used up.')) });
  expect((await call(url, path, { method })).json).toMatchObject({
    status: 507,
    code: 'store_full',
    delivered: 'no',
  });
});

test.each(WRITES)(
  '%s %s gives up on a ledger that answers no write, and says maybe',
  async (method, path) => {
    const url = await serve({
      put: async () => ({ outcome: 'unknown', cause: 'silence' }),
      get: async () => undefined,
    });
    expect((await call(url, path, { method })).json).toMatchObject({
      code: 'ledger_unavailable',
      delivered: 'maybe',
    });
  },
);

test.each(WRITES)('%s %s does not replace a newer format, or damage', async (method, path) => {
  let stored = '';
  const put = vi.fn(async (_put) => ({ outcome: 'conflict' }));
  const get = async (key: string) => ({ key, value: Buffer.from(stored), version: 7, writeId: 'w' });
  const url = await serve({ put, get });
  stored = '{"format": 2}';
  expect((await call(url, path, { method })).json).toMatchObject({
    status: 501,
    code: 'newer_format',
    delivered: 'no',
  });
  stored = '{"format": 1';
  expect((await call(url, path, { method })).json.detail).toContain('is damaged');
  expect(put.mock.calls.map(([{ expected }]) => expected)).not.toContain(7);
});

test('a watch whose changes were dropped says so, forgets its id, and sends a new snapshot', async () => {
  let lists = 0;
  const url = await serve({
    async list() {
      if (++lists === 2) throw new Problem('ledger_unavailable', 'It is down.');
      return { items: [], next: undefined, revision: 9 };
    },
    async *watch() {
      yield { type: 'resync' };
    },
  });
  const broken = await subscribe(url, '/v1/records?watch=true');
  await expect.poll(() => broken.hasEnded).toBe(true);
  expect([broken.events.map(({ event }) => event), broken.lastEventId]).toEqual([
    ['snapshot', 'resync', 'error'],
    '',
  ]);

  const resumed = await subscribe(url, '/v1/records?watch=true', { headers: { 'Last-Event-ID': '3' } });
  await expect
    .poll(() => resumed.events.slice(0, 2).map(({ event }) => event))
    .toEqual(['resync', 'snapshot']);
});

test('watches are limited', async () => {
  const url = await serve({});
  await Promise.all(Array.from({ length: MAX_WATCHES }, () => subscribe(url, '/v1/records?watch=true')));
  expect((await call(url, '/v1/records?watch=true')).json.code).toBe('overloaded');
});

test('a queued write can leave, and the bytes that wait are limited', async () => {
  const queue = new KeyQueue();
  const { signal } = new AbortController();
  const leaver = new AbortController();
  let finish = () => {};
  const first = queue.run(
    'k',
    MAX_WRITE_BYTES,
    signal,
    () => new Promise<void>((resolve) => (finish = resolve)),
  );
  const second = queue.run('k', 0, leaver.signal, async () => 'ran');
  const third = queue.run('k', 0, signal, async (turn) => turn);
  await expect(queue.run('other', 1, signal, async () => {})).rejects.toMatchObject({ code: 'overloaded' });
  leaver.abort(new Problem('timeout', 'It left.'));
  await expect(second).rejects.toMatchObject({ code: 'timeout' });
  finish();
  await first;
  expect([await third, queue.size]).toEqual([1, 0]);
});
