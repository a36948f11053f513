import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:https';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { OwnObjects } from '../../../operator/kube/own-objects.ts';
import { SECRETS, WEBHOOK_CONFIGURATIONS } from '../../../operator/kube/resources.ts';
import { CertificateKeeper } from '../../../operator/webhook/certificate-keeper.ts';
import { certificateFault, expiresAtMs, issueCertificate } from '../../../operator/webhook/certificate.ts';
import { ProvidedCertificate } from '../../../operator/webhook/provided-certificate.ts';
import { WebhookServer } from '../../../operator/webhook/server.ts';
import { createLogger } from '../../../sidecar/telemetry/logger.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';
import { MemoryKube } from './memory-kube.ts';
import { metadata } from './objects.ts';

const HOST = 'hook.shop.svc';
const DAY_MS = 24 * 3_600_000;
const log = createLogger('silent');

test('a certificate is faulted for another name, another key, another authority, or age', async () => {
  const nowMs = Date.now();
  const [ours, other] = [
    await issueCertificate(HOST, nowMs, DAY_MS),
    await issueCertificate(HOST, nowMs, DAY_MS),
  ];
  expect(certificateFault(ours, HOST, nowMs)).toBeUndefined();
  expect(certificateFault(ours, 'hook.other.svc', nowMs)).toMatch('not for');
  expect(certificateFault({ ...ours, key: other.key }, HOST, nowMs)).toMatch('key');
  expect(certificateFault({ ...ours, ca: other.ca }, HOST, nowMs)).toMatch('authority');
  expect(certificateFault(ours, HOST, expiresAtMs(ours) - 1000)).toMatch('expired');
  expect(certificateFault({ ...ours, cert: 'junk' }, HOST, nowMs)).toMatch('unreadable');
});

test('the webhook serves a client that trusts the authority, and outlives bad requests', async () => {
  const certificate = await issueCertificate(HOST, Date.now(), DAY_MS);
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

test('a certificate that somebody else keeps is awaited, followed and never written; a bad one replaces no good one', async () => {
  const kube = new MemoryKube();
  const webhook = new WebhookServer({});
  const source = new ProvidedCertificate(new OwnObjects(kube, 'shop', undefined), 'tls', (pair) =>
    webhook.serve(pair),
  );
  const store = ({ cert, key }) =>
    kube.put(SECRETS, { metadata: metadata('tls'), data: { 'tls.crt': btoa(cert), 'tls.key': btoa(key) } });
  await expect(source.run()).rejects.toThrow('shop/tls has no tls.crt');
  expect(source.isTrusted).toBe(false);
  const [first, second] = [
    await issueCertificate(HOST, Date.now(), DAY_MS),
    await issueCertificate(HOST, Date.now(), DAY_MS),
  ];
  for (const pair of [first, second]) {
    store(pair);
    await source.run();
  }
  store({ ...first, key: second.key });
  await expect(source.run()).rejects.toThrow('mismatch');
  expect(source).toMatchObject({ isTrusted: true, served: { cert: second.cert } });
  expect(kube.writes).toEqual([]);
});

describe('the keeper', () => {
  const untrusting = { metadata: metadata('hook'), webhooks: [{ clientConfig: {} }] };

  function setUp() {
    const kube = new MemoryKube();
    kube.put(WEBHOOK_CONFIGURATIONS, untrusting);
    const own = new OwnObjects(kube, 'shop', undefined);
    const keeper = () =>
      new CertificateKeeper({ kube, own, name: 'hook', lifetimeMs: DAY_MS, serve: () => {}, log });
    const bundle = async () =>
      atob((await kube.get(WEBHOOK_CONFIGURATIONS, { name: 'hook' })).webhooks[0].clientConfig.caBundle);
    const settled = async () => {
      const made = keeper();
      await made.run();
      await made.run();
      return made;
    };
    return { kube, keeper, settled, bundle };
  }

  const trusts = (bundle: string, { cert }) =>
    bundle
      .split(/(?=-----BEGIN)/)
      .some((ca) => new X509Certificate(cert).verify(new X509Certificate(ca).publicKey));

  test('issues once, is ready only after the bundle has stood, and a second replica writes nothing', async () => {
    const { kube, keeper, settled, bundle } = setUp();
    const first = keeper();
    await first.run();
    expect(first.isTrusted).toBe(false);
    await first.run();
    expect(first.isTrusted).toBe(true);
    expect((await settled()).served).toEqual(first.served);
    expect(trusts(await bundle(), first.served)).toBe(true);
    expect(kube.writes).toHaveLength(2);
  });

  test('never serves a certificate that lost the race to be stored', async () => {
    const { keeper, bundle } = setUp();
    const keepers = [keeper(), keeper()];
    await Promise.allSettled(keepers.map((each) => each.run()));
    expect(keepers.flatMap(({ served }) => served ?? [])).toMatchObject([{ ca: await bundle() }]);
  });

  test('puts back a CA bundle that was removed', async () => {
    const { kube, settled, bundle } = setUp();
    const only = await settled();
    kube.put(WEBHOOK_CONFIGURATIONS, untrusting);
    await only.run();
    expect(trusts(await bundle(), only.served)).toBe(true);
  });

  test.for([
    ['it ages', () => vi.setSystemTime(Date.now() + 0.7 * DAY_MS)],
    ['its Secret is deleted', (kube) => kube.remove(SECRETS, 'hook')],
  ])('K5: when %s, no replica serves what the bundle did not trust a check earlier', async ([, spoil]) => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const { kube, settled, bundle } = setUp();
    const keepers = [await settled(), await settled()];
    const certificates = new Set([keepers[0].served.cert]);
    for (let round = 0; round < 3; round++) {
      spoil(kube);
      for (const each of [...keepers, ...keepers]) {
        const bundles = [await bundle()];
        await each.run();
        bundles.push(await bundle());
        expect(bundles.flatMap((one) => keepers.map(({ served }) => trusts(one, served)))).not.toContain(
          false,
        );
      }
      for (const { served } of keepers) certificates.add(served.cert);
    }
    expect(certificates.size).toBe(4);
    expect((await bundle()).match(/BEGIN/g)).toHaveLength(2);
  });
});
