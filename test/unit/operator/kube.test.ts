import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { KubeConfig } from '@kubernetes/client-node';
import { expect, onTestFinished, test } from 'vitest';
import { backoffMs } from '../../../operator/backoff.ts';
import { KubeClient } from '../../../operator/kube/client.ts';
import { Credentials } from '../../../operator/kube/credentials.ts';
import { Informer } from '../../../operator/kube/informer.ts';
import { SECRETS } from '../../../operator/kube/resources.ts';
import { issueCertificate } from '../../../operator/webhook/certificate.ts';
import { createLogger } from '../../../sidecar/telemetry/logger.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';
import { metadata } from './objects.ts';

/** A client of an API server on loopback, which gives `answers` in turn and then falls silent. */
async function scripted(...answers: ((response) => void)[]) {
  const { ca, cert, key } = await issueCertificate('api.test', Date.now(), 3_600_000);
  const urls: string[] = [];
  const tokens: string[] = [];
  const timesMs: number[] = [];
  const server = createServer({ cert, key }, (request, response) => {
    urls.push(request.url);
    tokens.push(request.headers.authorization);
    timesMs.push(performance.now());
    answers.shift()?.(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const folder = mkdtempSync(join(tmpdir(), 'ringside-kube-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const tokenFile = join(folder, 'token');
  writeFileSync(tokenFile, 'first');
  const address = `https://127.0.0.1:${server.address().port}`;
  const credentials = new Credentials(() => {
    const config = new KubeConfig();
    config.loadFromClusterAndUser(
      { name: 'test', server: address, caData: btoa(ca), tlsServerName: 'api.test' },
      { name: 'test', authProvider: { name: 'tokenFile', config: { tokenFile } } },
    );
    return config;
  });
  const requests = new Metrics().counter('requests_total', 'Requests.', ['verb', 'resource', 'code']);
  return { urls, tokens, timesMs, tokenFile, kube: new KubeClient(credentials, requests) };
}

const json = (status: number, body: object) => (response) =>
  response.writeHead(status).end(JSON.stringify(body));
const busy = (seconds: number) => (response) =>
  response.writeHead(429, { 'Retry-After': seconds }).end('Too many requests, please try again later.\n');
const secret = (name: string, group = 'one') => ({ metadata: metadata(name, { labels: { group } }) });
const page = (items: object[], more = {}) =>
  json(200, { metadata: { resourceVersion: '5', ...more }, items });
const event = (type: string, object: object) => `${JSON.stringify({ type, object })}\n`;

function inform(kube: KubeClient, namespaces?: string[]) {
  const changed = new Set<string>();
  const informer = new Informer({
    kube,
    resource: SECRETS,
    namespaces,
    labelSelector: 'group',
    groupOf: (item) => item.metadata.labels.group,
    onChange: (group) => changed.add(group),
    log: createLogger('silent'),
  });
  const stopping = new AbortController();
  const running = informer.run(stopping.signal);
  onTestFinished(() => (stopping.abort(), running));
  const names = (group: string) => informer.group(group).map((item) => item.metadata.name);
  return { informer, changed, names };
}

test('a call to a silent server ends at its deadline', async () => {
  const { kube } = await scripted();
  await expect(kube.get(SECRETS, { namespace: 'shop', name: 'a' })).rejects.toThrow('took over 5000 ms');
});

test("a refusal that quotes a Secret's body is not passed on, but one about rights is", async () => {
  const { kube } = await scripted(
    json(422, { code: 422, reason: 'Invalid', message: 'bad value: c2VjcmV0' }),
    json(403, { code: 403, reason: 'Forbidden', message: 'exceeded quota' }),
  );
  const create = () => kube.write({ verb: 'create', resource: SECRETS, object: secret('a') });
  await expect(create()).rejects.toThrow(/^cannot create secrets: 422 Invalid$/);
  await expect(create()).rejects.toThrow('403 exceeded quota');
});

test('an informer reads every page, follows an item to another group, and resumes from a bookmark', async () => {
  const events =
    event('MODIFIED', secret('a', 'two')) + event('BOOKMARK', { metadata: { resourceVersion: '9' } });
  const { kube, urls } = await scripted(
    page([secret('a')], { continue: 'next' }),
    page([secret('b')]),
    (response) => response.write(events.slice(0, 20), () => response.end(events.slice(20))),
  );
  const { changed, names } = inform(kube);
  await expect.poll(() => urls[3], { timeout: 10_000 }).toContain('resourceVersion=9');
  expect([names('one'), names('two')]).toEqual([['b'], ['a']]);
  expect(changed).toEqual(new Set(['one', 'two']));
  expect(urls.filter((url) => !url.includes('labelSelector=group'))).toEqual([]);
});

test.for([
  ['an expired version', (response) => response.end(event('ERROR', { code: 410, reason: 'Expired' }))],
  ['a reset', (response) => response.write('{', () => response.destroy())],
  ['a 500', json(500, {})],
] as const)('K7: after %s an informer lists again, and forgets what went meanwhile', async ([, failure]) => {
  const { kube } = await scripted(page([secret('a')]), failure, json(429, {}), page([secret('b')]));
  const { names } = inform(kube);
  await expect.poll(() => names('one'), { timeout: 10_000 }).toEqual(['b']);
});

test('K7: after a 401 the token file is read again at once', async () => {
  const { kube, tokens, tokenFile } = await scripted(
    json(200, secret('a')),
    json(401, {}),
    page([secret('b')]),
  );
  await kube.get(SECRETS, { namespace: 'shop', name: 'a' });
  writeFileSync(tokenFile, 'second');
  const { names } = inform(kube);
  await expect.poll(() => names('one'), { timeout: 10_000 }).toEqual(['b']);
  expect(tokens.slice(0, 3)).toEqual(['Bearer first', 'Bearer first', 'Bearer second']);
});

test('K7: an informer waits as long as a 429 asks, and longer after each failure', async () => {
  const { kube, timesMs } = await scripted(busy(3), json(500, {}), page([secret('a')]));
  const { names } = inform(kube);
  await expect.poll(() => names('one'), { timeout: 10_000 }).toEqual(['a']);
  const waitsMs = timesMs.slice(1, 3).map((atMs, index) => atMs - timesMs[index]);
  expect(waitsMs.map((waitMs, index) => waitMs >= [3250, 500][index])).toEqual([true, true]);
});

test("a call waits out a short 429, but not a long one, and the ledger's waits for none", async () => {
  const { kube, timesMs } = await scripted(busy(1), json(200, secret('a')), busy(3), busy(1));
  const get = () => kube.get(SECRETS, { namespace: 'shop', name: 'a' });
  expect(await get()).toMatchObject(secret('a'));
  expect(timesMs[1] - timesMs[0]).toBeGreaterThan(990);
  await expect(get()).rejects.toMatchObject({
    message: 'cannot get secrets: 429 Too Many Requests',
    retryAfterMs: 3000,
  });
  await expect(
    kube.call({ verb: 'get', resource: SECRETS, path: '/', timeoutMs: 5000 }),
  ).rejects.toMatchObject({ status: 429 });
  expect(timesMs).toHaveLength(4);
});

test('an idle connection is given up before the server would close it', async () => {
  let socket;
  const { kube } = await scripted((response) => {
    socket = response.socket;
    // Node takes this hint only in place of a longer limit of its own. The server itself never closes.
    socket.server.keepAliveTimeout = 0;
    response.setHeader('Connection', 'keep-alive').setHeader('Keep-Alive', 'timeout=2');
    json(200, secret('a'))(response);
  });
  await kube.get(SECRETS, { namespace: 'shop', name: 'a' });
  expect(socket.closed).toBe(false);
  await expect.poll(() => socket.closed, { timeout: 10_000 }).toBe(true);
});

test('K7: back-off is jittered and capped', () => {
  const waitsMs = Array.from({ length: 100 }, () => backoffMs({ firstMs: 500, maxMs: 15_000 }, 2000));
  expect(new Set(waitsMs).size).toBeGreaterThan(90);
  expect(waitsMs.filter((waitMs) => !(waitMs >= 7500 && waitMs <= 15_000))).toEqual([]);
});

test("the list of one namespace leaves another's items in the cache", async () => {
  const listOf = (response) => {
    const [, namespace] = /namespaces\/(\w+)/.exec(response.req.url);
    if (!response.req.url.includes('watch'))
      page([{ metadata: metadata(namespace, { namespace, labels: { group: 'one' } }) }])(response);
  };
  const { kube } = await scripted(listOf, listOf, listOf);
  const { names } = inform(kube, ['east', 'west']);
  await expect.poll(() => names('one').sort(), { timeout: 10_000 }).toEqual(['east', 'west']);
});

test('a namespace that is forbidden keeps no other from being served', async () => {
  const answer = (response) => {
    const { url } = response.req;
    if (url.includes('/gone/')) json(403, {})(response);
    else if (!url.includes('watch')) page([])(response);
  };
  const { kube } = await scripted(answer, answer, answer);
  const { informer } = inform(kube, ['gone', 'shop']);
  expect(informer.isSettled).toBe(false);
  await expect.poll(() => informer.isSettled, { timeout: 10_000 }).toBe(true);
  expect([informer.hasListed('gone'), informer.hasListed('shop')]).toEqual([false, true]);
});
