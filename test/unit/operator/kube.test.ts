import { once } from 'node:events';
import { createServer } from 'node:https';
import { KubeConfig } from '@kubernetes/client-node';
import { expect, onTestFinished, test } from 'vitest';
import { KubeClient } from '../../../operator/kube/client.ts';
import { Informer } from '../../../operator/kube/informer.ts';
import { SECRETS } from '../../../operator/kube/resources.ts';
import { issueCertificate } from '../../../operator/webhook/certificate.ts';
import { createLogger } from '../../../sidecar/telemetry/logger.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';
import { metadata } from './objects.ts';

/** A client of an API server on loopback, which gives `answers` in turn and then falls silent. */
async function scripted(...answers: ((response) => void)[]) {
  const { ca, cert, key } = await issueCertificate('api.test', Date.now());
  const urls: string[] = [];
  const server = createServer({ cert, key }, (request, response) => {
    urls.push(request.url);
    answers.shift()?.(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const config = new KubeConfig();
  const address = `https://127.0.0.1:${server.address().port}`;
  config.loadFromClusterAndUser(
    { name: 'test', server: address, caData: btoa(ca), tlsServerName: 'api.test' },
    { name: 'test', token: 'token' },
  );
  const requests = new Metrics().counter('requests_total', 'Requests.', ['verb', 'code']);
  return { urls, kube: new KubeClient(config, requests) };
}

const json = (status: number, body: object) => (response) =>
  response.writeHead(status).end(JSON.stringify(body));
const secret = (name: string, group = 'one') => ({ metadata: metadata(name, { labels: { group } }) });
const page = (items: object[], more = {}) =>
  json(200, { metadata: { resourceVersion: '5', ...more }, items });
const event = (type: string, object: object) => `${JSON.stringify({ type, object })}\n`;

function inform(kube: KubeClient) {
  const changed = new Set<string>();
  const informer = new Informer({
    kube,
    resource: SECRETS,
    labelSelector: 'group',
    groupOf: (item) => item.metadata.labels.group,
    onChange: (group) => changed.add(group),
    log: createLogger('silent'),
  });
  const stopping = new AbortController();
  const running = informer.run(stopping.signal);
  onTestFinished(() => (stopping.abort(), running));
  const names = (group: string) => informer.group(group).map((item) => item.metadata.name);
  return { changed, names };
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
] as const)('after %s an informer lists again, and forgets what went meanwhile', async ([, failure]) => {
  const { kube } = await scripted(page([secret('a')]), failure, json(429, {}), page([secret('b')]));
  const { names } = inform(kube);
  await expect.poll(() => names('one'), { timeout: 10_000 }).toEqual(['b']);
});
