import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { helm, kubectl, run } from './support/commands.ts';
import { cluster, pod, workload } from './support/manifests.ts';
import { IMAGE, OPERATOR_NAMESPACE, operator } from './support/release.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const RINGSIDE = 'dist/ringside.js';
const DRY_RUN = '--dry-run=server';
const WEBHOOK = 'mutatingwebhookconfiguration/ringside-webhook';
const SPEC = { ownership: { handoffTimeout: '500ms' }, sidecar: { shutdownDelay: '100ms' } };

const namespace = useNamespace();
const folder = mkdtempSync(join(tmpdir(), 'ringside-cli-'));
afterAll(() => rmSync(folder, { recursive: true }));

const inject = (...manifests: object[]) =>
  run(
    process.execPath,
    [RINGSIDE, 'inject', `--image=${IMAGE}`],
    manifests.map((one) => stringify(one)).join('---\n'),
  );
const helmTest = () => helm('test', 'ringside', '--namespace', OPERATOR_NAMESPACE, '--logs');

/** The exit code, and a line for each finding. */
async function check(kubeconfig = process.env.KUBECONFIG) {
  const args = [
    `KUBECONFIG=${kubeconfig}`,
    process.execPath,
    RINGSIDE,
    'check',
    '--json',
    '-n',
    namespace.name,
  ];
  const { code, output } = await run('env', args).then(
    (text) => ({ code: 0, output: text }),
    (error) => error,
  );
  const lines: string[] = JSON.parse(output).findings.map(
    (one) => `${one.result} ${one.check}: ${one.message}`,
  );
  return { code, lines, troubles: lines.filter((line) => !line.startsWith('pass')) };
}

beforeAll(async () => {
  await namespace.apply(await inject(cluster('docs', SPEC), pod('member', 'docs')));
  await expectConverged(namespace, 'docs', 1);
});

test('the webhook leaves the output of `ringside inject` unchanged, and would have made the same', async () => {
  const app = workload('Deployment', 'docs', 1);
  const output = await inject(app, cluster('docs', SPEC));
  const deployment = output.split('---\n')[0];
  const { template } = (await namespace.apply(deployment, DRY_RUN)).spec;
  expect(template).toMatchObject(parse(deployment).spec.template);

  const admit = async (metadata: object, spec: object) => {
    const manifest = { apiVersion: 'v1', kind: 'Pod', metadata: { name: 'one', ...metadata }, spec };
    return (await namespace.apply(manifest, DRY_RUN)).spec;
  };
  // Without the token that Kubernetes mounts in a pod, its containers are as its template's.
  const untokened = { automountServiceAccountToken: false };
  const again = await admit(template.metadata, { ...template.spec, ...untokened });
  const byWebhook = await admit(template.metadata, { ...app.spec.template.spec, ...untokened });
  const parts = ({ initContainers, containers, volumes }) => ({ initContainers, containers, volumes });
  expect(parts(again)).toEqual(parts(template.spec));

  const alike = (spec) => {
    const token = spec.initContainers[0].env.find(({ name }) => name === 'RINGSIDE_HOOK_TOKEN').value;
    return JSON.stringify(parts(spec)).replaceAll(token, '').replace(`.${namespace.name}.svc`, '');
  };
  expect(alike(again)).toBe(alike(byWebhook));
});

test('Kubernetes reads the same values from a manifest before and after `ringside inject`', async () => {
  const manifest = `${stringify(pod('values', 'docs'))}  enableServiceLinks: no
  activeDeadlineSeconds: 0755
  nodeSelector: {a: "on", b: '0755', c: "1e3", d: e2, e: 2001-01-01}
`;
  const output = await run(process.execPath, [RINGSIDE, 'inject', `--image=${IMAGE}`], manifest);
  const nodeSelector = { a: 'on', b: '0755', c: '1e3', d: 'e2', e: '2001-01-01' };
  for (const text of [manifest, output]) {
    const { spec } = await namespace.apply(text, DRY_RUN);
    expect(spec).toMatchObject({ enableServiceLinks: false, activeDeadlineSeconds: 0o755, nodeSelector });
  }
});

test('`ringside check` passes a healthy install', async () => {
  await expect.poll(async () => (await check()).troubles).toEqual([]);
  const { code, lines } = await check();
  expect(code).toBe(0);
  expect(lines).toContainEqual(expect.stringMatching(/^pass admission: .* reached the webhook/));
  expect(lines).toContain(`pass cluster: ${namespace.name}/docs is ready and converged, with 1/1 members.`);
});

test('a check that the caller has no right to make is skipped, not passed', async () => {
  const config = JSON.parse(await kubectl('config', 'view', '--minify', '--flatten', '--output=json'));
  config.users[0].user = { token: (await namespace.kubectl('create', 'token', 'default')).trim() };
  const kubeconfig = join(folder, 'powerless');
  writeFileSync(kubeconfig, JSON.stringify(config));
  const { code, lines } = await check(kubeconfig);
  expect(code).toBe(0);
  expect(lines.filter((line) => !line.startsWith('skipped'))).toEqual([
    expect.stringMatching(/^pass api-server/),
  ]);
  expect(lines).toContainEqual(expect.stringMatching(/^skipped admission: Not permitted/));
});

test('K9: beside another CRD whose plural is `clusters`, each kind is still found, and the check warns', async () => {
  const group = 'databases.example.com';
  const version = {
    name: 'v1',
    served: true,
    storage: true,
    schema: { openAPIV3Schema: { type: 'object' } },
  };
  onTestFinished(async () => {
    await kubectl('delete', 'crd', `clusters.${group}`, '--ignore-not-found');
  });
  await namespace.apply({
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `clusters.${group}` },
    spec: { group, scope: 'Namespaced', names: { kind: 'Cluster', plural: 'clusters' }, versions: [version] },
  });
  await kubectl('wait', `crd/clusters.${group}`, '--for=condition=Established', '--timeout=30s');
  // kubectl remembers the kinds that it has seen, and other tests must not remember this one.
  const cache = `--cache-dir=${join(folder, 'cache')}`;
  await namespace.apply({ apiVersion: `${group}/v1`, kind: 'Cluster', metadata: { name: 'theirs' } }, cache);

  const names = (kind: string) => namespace.kubectl('get', kind, '--output=name', cache);
  expect(await names('ring')).toBe('cluster.ringside.dev/docs\n');
  expect(await names('clusters')).toBe(`cluster.${group}/theirs\n`);
  expect(await check()).toMatchObject({
    code: 0,
    troubles: [expect.stringMatching(/^warning crd-names: .*clusters\.databases\.example\.com/)],
  });
});

test('`ringside check` finds a missing sidecar, a missing Cluster and overlapping budgets', async () => {
  // The webhook sees only new pods, so a label that comes later escapes it.
  for (const [name, label] of [
    ['late', 'docs'],
    ['lost', 'dosc'],
  ]) {
    await namespace.apply(
      pod(name, undefined, { spec: { schedulingGates: [{ name: 'example.com/never' }] } }),
    );
    await namespace.kubectl('label', 'pod', name, `ringside.dev/cluster=${label}`);
  }
  await namespace.kubectl('label', 'pod', 'member', 'ringside.dev/budgeted=true');
  await namespace.kubectl(
    'create',
    'pdb',
    'mine',
    '--selector=ringside.dev/cluster=docs',
    '--min-available=1',
  );
  await expect.poll(async () => (await namespace.condition('docs', 'SidecarMissing')).status).toBe('True');

  const { code, lines } = await check();
  expect(code).toBe(1);
  expect(lines.filter((line) => line.startsWith('failure'))).toEqual([
    expect.stringMatching(/cluster: .*SidecarMissing=True \(NotInjected\): No sidecar in late/),
    expect.stringMatching(/pod-labels: There is no Cluster .*\/dosc, which is named by lost/),
    expect.stringMatching(/pod-budgets: .* evict member, .*\/mine and .*\/ringside-docs/),
  ]);
});

test("`helm test` passes in spite of a user's sick Cluster, shows the report, and from Helm 4.2 leaves no pod", async () => {
  const output = await helmTest();
  expect(output).toMatch(/^ok +admission/m);
  expect(output).toContain('0 failed, 0 skipped');
  if (/^v(3|4\.[01])\./.test(await helm('version', '--short'))) await operator('delete', 'pod/ringside-test');
  else await operator('wait', 'pod/ringside-test', '--for=delete', '--timeout=10s');
});

test('`ringside check` and `helm test` fail while the API server cannot reach the webhook', async () => {
  const pointAt = async (value: string) => {
    const patch = [{ op: 'replace', path: '/webhooks/0/clientConfig/service/name', value }];
    await kubectl('patch', WEBHOOK, '--type=json', '--patch', JSON.stringify(patch));
  };
  const admission = async () => (await check()).lines.find((line) => line.includes(' admission: '));
  try {
    await pointAt('missing');
    await expect.poll(admission).toMatch(/^failure .*service "missing" not found/);
    await expect(helmTest()).rejects.toMatchObject({ output: expect.stringMatching(/^FAIL +admission/m) });
  } finally {
    await pointAt('ringside-webhook');
    await expect.poll(admission).toMatch(/^pass/);
  }
});
