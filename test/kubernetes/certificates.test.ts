import { afterAll, beforeAll, expect, test } from 'vitest';
import { issueCertificate } from '../../operator/webhook/certificate.ts';
import { helm, kubectl } from './support/commands.ts';
import { cluster, pod } from './support/manifests.ts';
import {
  OPERATOR_NAMESPACE,
  deploy,
  operator,
  operatorMetric,
  operatorPods,
  stopOperators,
} from './support/release.ts';
import { useNamespace } from './support/use-namespace.ts';

const WEBHOOK = 'mutatingwebhookconfiguration/ringside-webhook';

const namespace = useNamespace();

beforeAll(() => namespace.apply(cluster('ring')));
afterAll(() => deploy('upgrade'));

const admit = async () => (await namespace.apply(pod('new', 'ring'), '--dry-run=server')).spec.initContainers;
const setBundle = (value: string) =>
  kubectl(
    'patch',
    WEBHOOK,
    '--type=json',
    '-p',
    JSON.stringify([{ op: 'add', path: '/webhooks/0/clientConfig/caBundle', value }]),
  );
const served = async () =>
  Promise.all((await operatorPods()).map((name) => operatorMetric(name, /webhook_certificate_expiry/)));

test('K5: two renders of the chart are identical', async () => {
  const render = () => helm('template', 'ringside', 'helm/ringside');
  expect(await render()).toBe(await render());
});

test('K5: operators that start with an expired certificate mend it, and renew short-lived ones with no failed admission', async () => {
  await stopOperators();
  const { ca, cert, key } = await issueCertificate(
    `ringside-webhook.${OPERATOR_NAMESPACE}.svc`,
    Date.now() - 60_000,
    1000,
  );
  const stringData = { 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key };
  await operator('patch', 'secret', 'ringside-webhook', '--type=merge', '-p', JSON.stringify({ stringData }));
  await setBundle(btoa(ca));
  await deploy('upgrade', '--set=webhook.certificateLifetime=20s');

  const first = await served();
  expect(first).toHaveLength(2);
  const untilMs = Math.max(...first) * 1000 + 2000;
  expect(untilMs - Date.now()).toBeLessThan(25_000);
  while (Date.now() < untilMs) expect(await admit()).toHaveLength(1);
  expect(Math.min(...(await served()))).toBeGreaterThan(Math.max(...first));
});

test('K5: a deleted Secret and a spoilt CA bundle are put right', async () => {
  await operator('delete', 'secret', 'ringside-webhook', '--wait=false');
  await setBundle(btoa((await issueCertificate('other.test', Date.now(), 60_000)).ca));
  await expect.poll(() => operator('get', 'secret', 'ringside-webhook', '--output=name')).toContain('secret');
  await expect
    .poll(() =>
      kubectl('get', WEBHOOK, '--output=jsonpath={.webhooks[0].clientConfig.caBundle}').then(
        async (bundle) =>
          bundle ===
          (await operator('get', 'secret', 'ringside-webhook', '--output=jsonpath={.data.ca\\.crt}')),
      ),
    )
    .toBe(true);
  await expect.poll(admit).toHaveLength(1);
});
