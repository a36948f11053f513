import { once } from 'node:events';
import { request } from 'node:https';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { SECRETS, WEBHOOK_CONFIGURATIONS } from '../../../operator/kube/resources.ts';
import { CertificateKeeper } from '../../../operator/webhook/certificate-keeper.ts';
import { certificateFault, expiresAtMs, issueCertificate } from '../../../operator/webhook/certificate.ts';
import { WebhookServer } from '../../../operator/webhook/server.ts';
import { createLogger } from '../../../sidecar/telemetry/logger.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';
import { MemoryKube } from './memory-kube.ts';
import { metadata } from './objects.ts';

const HOST = 'hook.shop.svc';
const log = createLogger('silent');

test('a certificate is faulted for another name, another key, another authority, or age', async () => {
  const nowMs = Date.now();
  const [ours, other] = [await issueCertificate(HOST, nowMs), await issueCertificate(HOST, nowMs)];
  expect(certificateFault(ours, HOST, nowMs)).toBeUndefined();
  expect(certificateFault(ours, 'hook.other.svc', nowMs)).toMatch('not for');
  expect(certificateFault({ ...ours, key: other.key }, HOST, nowMs)).toMatch('key');
  expect(certificateFault({ ...ours, ca: other.ca }, HOST, nowMs)).toMatch('authority');
  expect(certificateFault(ours, HOST, expiresAtMs(ours) - 1000)).toMatch('expired');
  expect(certificateFault({ ...ours, cert: 'junk' }, HOST, nowMs)).toMatch('unreadable');
});

test('the webhook serves a client that trusts the authority, and outlives bad requests', async () => {
  const certificate = await issueCertificate(HOST, Date.now());
  const admissions = new Metrics().counter('admissions_total', 'Admissions.', ['result']);
  const webhook = new WebhookServer({
    judge: async () => ({ result: 'refused', message: 'no' }),
    admissions,
    log,
  });
  webhook.serve(certificate);
  await once(webhook.server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void webhook.server.close());
  const post = async (body: string, path = '/inject?timeout=10s') => {
    const target = { host: '127.0.0.1', port: webhook.server.address().port, path, method: 'POST' };
    const outgoing = request({ ...target, servername: HOST, ca: certificate.ca, agent: false });
    const [response] = await once(outgoing.on('error', () => {}).end(body), 'response');
    return { status: response.statusCode, body: JSON.parse((await response.toArray()).join('')) };
  };

  expect(await post('{')).toMatchObject({ status: 400 });
  expect(await post('{}', '/')).toMatchObject({ status: 404 });
  await expect(post(' '.repeat(5 * 1024 * 1024))).rejects.toThrow(/hang up|ECONNRESET|EPIPE/);
  const review = { request: { uid: 'u', namespace: 'shop', object: { metadata: {}, spec: {} } } };
  expect(await post(JSON.stringify(review))).toMatchObject({
    status: 200,
    body: { kind: 'AdmissionReview', response: { uid: 'u', allowed: false, status: { message: 'no' } } },
  });
});

describe('the keeper', () => {
  const untrusting = { metadata: metadata('hook'), webhooks: [{ clientConfig: {} }] };

  function setUp() {
    const kube = new MemoryKube();
    kube.put(SECRETS, { metadata: metadata('hook') });
    kube.put(WEBHOOK_CONFIGURATIONS, untrusting);
    const serve = vi.fn();
    const keeper = () => new CertificateKeeper({ kube, namespace: 'shop', name: 'hook', serve, log });
    const trusted = async () =>
      atob((await kube.get(WEBHOOK_CONFIGURATIONS, { name: 'hook' })).webhooks[0].clientConfig.caBundle);
    return { kube, serve, keeper, trusted };
  }

  test('issues once, and a second operator serves the same certificate with no write', async () => {
    const { kube, serve, keeper, trusted } = setUp();
    const first = keeper();
    expect(first.isTrusted).toBe(false);
    await first.check();
    await keeper().check();
    expect(first.isTrusted).toBe(true);
    expect(serve.mock.calls[1]).toEqual(serve.mock.calls[0]);
    expect(await trusted()).toBe(serve.mock.calls[0][0].ca);
    expect(kube.writes).toHaveLength(2);
  });

  test('never serves a certificate that lost the race to be stored', async () => {
    const { serve, keeper, trusted } = setUp();
    const outcomes = await Promise.allSettled([keeper().check(), keeper().check()]);
    expect(outcomes.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
    expect(serve.mock.calls).toMatchObject([[{ ca: await trusted() }]]);
  });

  test('puts back a CA bundle that was removed', async () => {
    const { kube, serve, keeper, trusted } = setUp();
    const only = keeper();
    await only.check();
    kube.put(WEBHOOK_CONFIGURATIONS, untrusting);
    await only.check();
    expect(serve.mock.calls).toMatchObject([[{ ca: await trusted() }]]);
  });
});
