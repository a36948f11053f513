import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { VERSION } from '../../sidecar/config/version.ts';
import { helm, kubectl, run } from './support/commands.ts';
import { cluster, pod } from './support/manifests.ts';
import {
  IMAGE,
  OPERATOR_NAMESPACE,
  RELEASE,
  WRITES,
  deploy,
  deployChart,
  leader,
  operator,
  operatorMetric,
  operatorPods,
  uninstall,
} from './support/release.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const namespace = useNamespace();
const elsewhere = useNamespace();

beforeAll(async () => {
  await namespace.apply(cluster('lasting'));
  await namespace.apply(pod('old', 'lasting'));
  await expectConverged(namespace, 'lasting', 1);
});

const admit = async (where = namespace) =>
  (await where.apply(pod('new', 'lasting'), '--dry-run=server')).spec;
const versions = () =>
  namespace.kubectl('get', 'secrets,services', '--output=jsonpath={.items[*].metadata.resourceVersion}');

async function canOperator(verb: string, resource: string, where: string): Promise<boolean> {
  const account = `system:serviceaccount:${OPERATOR_NAMESPACE}:ringside-operator`;
  // `can-i` says no by exiting with 1, as it does when it fails, so its output decides.
  const answer = await kubectl('auth', 'can-i', verb, resource, '--as', account, '--namespace', where).catch(
    ({ output }) => output,
  );
  expect(answer).toMatch(/^(yes|no)\n$/);
  return answer === 'yes\n';
}

function newFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'ringside-chart-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** The archive, as a release makes it. */
async function packageChart(image: string, folder = newFolder()): Promise<string> {
  await run(process.execPath, ['--import=tsx', 'scripts/package-chart.ts', image, folder]);
  return join(folder, `ringside-${VERSION}.tgz`);
}

/** The chart as a later release might have it. */
function chartWithNewField(): string {
  const folder = newFolder();
  cpSync('helm/ringside', folder, { recursive: true });
  const path = join(folder, 'templates/crd.yaml');
  writeFileSync(
    path,
    readFileSync(path, 'utf8').replace(
      /^( +)podDisruptionBudget:$/m,
      '$1novelty: {type: string, default: new}\n$&',
    ),
  );
  return folder;
}

async function admittingThroughout(change: Promise<unknown>): Promise<void> {
  let isChanging = true;
  const changed = change
    .then(() => expect.poll(operatorPods).toHaveLength(2))
    .finally(() => (isChanging = false));
  try {
    do expect((await admit()).initContainers).toHaveLength(1);
    while (isChanging);
  } finally {
    await changed;
  }
}

test('both replicas link to members and one leads; pods are admitted while that one is replaced', async () => {
  const pods = await operatorPods();
  const ofEach = (series: RegExp) => Promise.all(pods.map((name) => operatorMetric(name, series)));
  const leading = await leader();
  expect(pods).toHaveLength(2);
  expect(await ofEach(/operator_leader/)).toEqual(pods.map((name) => Number(name === leading)));
  expect(Math.min(...(await ofEach(/operator_links/)))).toBeGreaterThan(0);
  await operator('delete', 'pod', leading, '--wait=false');
  await admittingThroughout(operator('wait', `pod/${leading}`, '--for=delete'));
  expect(await leader()).not.toBe(leading);
  const [follower] = pods.filter((name) => name !== leading);
  expect(await operatorMetric(follower, /admissions_total.*admitted/)).toBeGreaterThan(0);
});

test('K8: pods are admitted all through an upgrade with a new CRD field and a rollback, and no key changes', async () => {
  const keyring = await namespace.keyring('lasting');
  await admittingThroughout(deployChart(chartWithNewField(), 'upgrade', '--set=logLevel=debug'));
  expect((await namespace.get('ring', 'lasting')).spec.novelty).toBe('new');
  await expectConverged(namespace, 'lasting', 1);
  await admittingThroughout(helm('rollback', ...RELEASE, '--wait'));
  expect((await namespace.get('ring', 'lasting')).spec.novelty).toBeUndefined();
  expect(await namespace.keyring('lasting')).toBe(keyring);
});

test('K8: uninstalling leaves only Clusters, which can be deleted; after a new install, from the archive, the rest go on, and nothing is rewritten', async () => {
  await namespace.apply(cluster('brief'));
  await expect.poll(() => namespace.condition('brief', 'Ready')).toMatchObject({ reason: 'NoPods' });
  await uninstall();
  const leftovers = async () => [
    await operator('get', 'pods,secrets,leases,services,roles,rolebindings,pdb', '--output=name'),
    await kubectl(
      'get',
      'mutatingwebhookconfigurations,clusterroles,clusterrolebindings',
      '--selector=app.kubernetes.io/name=ringside',
      '--output=name',
    ),
  ];
  await expect.poll(leftovers).toEqual(['', '']);
  await namespace.kubectl('delete', 'ring', 'brief', '--cascade=foreground', '--timeout=60s');

  const before = await versions();
  await helm('install', ...RELEASE, await packageChart(IMAGE), '--wait', '--timeout=120s');
  await expect
    .poll(async () => operatorMetric(await leader(), /operator_reconciles_total/))
    .toBeGreaterThan(0);
  await namespace.apply(pod('prompt', 'lasting'));
  await expectConverged(namespace, 'lasting', 2);
  expect(await versions()).toBe(before);
  const { status } = await namespace.get('pod', 'old');
  expect(
    [...status.initContainerStatuses, ...status.containerStatuses].map(({ restartCount }) => restartCount),
  ).toEqual([0, 0]);
});

test('a Cluster that is looked at again and has not changed is not written to', async () => {
  const name = await leader();
  const reconciles = () => operatorMetric(name, /operator_reconciles_total/);
  const writes = await operatorMetric(name, WRITES);
  for (let poke = 0; poke < 3; poke++) {
    const before = await reconciles();
    await namespace.kubectl('annotate', '--overwrite', 'pod/old', `poke=${poke}`);
    await expect.poll(reconciles).toBeGreaterThan(before);
  }
  expect(writes).toBeGreaterThan(0);
  expect(await operatorMetric(name, WRITES)).toBe(writes);
});

test.for([
  ['create', 'pods'],
  ['delete', 'pods'],
  ['delete', 'secrets'],
  ['patch', 'nodes'],
  ['patch', 'clusters.ringside.dev'],
  ['patch', 'mutatingwebhookconfigurations/another'],
])('the operator may not %s %s', async ([verb, resource]) => {
  expect(await canOperator(verb, resource, namespace.name)).toBe(false);
});

test('limited to one namespace, it has no rights and injects nothing in another', async () => {
  await deploy('upgrade', `--set=watchNamespaces={${namespace.name}},networkPolicy.enabled=true`);
  await expect.poll(operatorPods).toHaveLength(2);
  expect(await canOperator('get', 'secrets', namespace.name)).toBe(true);
  expect(await canOperator('get', 'secrets', elsewhere.name)).toBe(false);
  expect((await admit()).initContainers).toHaveLength(1);
  expect((await admit(elsewhere)).initContainers).toBeUndefined();
  await namespace.rotate('lasting');
});

test('without the webhook, a pod from `ringside inject` joins', async () => {
  onTestFinished(() => deploy('upgrade', '--reset-values'));
  await deploy('upgrade', '--set=webhook.enabled=false');
  expect((await admit()).initContainers).toBeUndefined();
  const manifest = JSON.stringify(pod('by-hand', 'lasting'));
  await namespace.apply(
    await run(process.execPath, ['dist/ringside.js', 'inject', `--image=${IMAGE}`], manifest),
  );
  await expectConverged(namespace, 'lasting', 3);
});

test('Helm refuses a misspelt value', async () => {
  await expect(helm('template', 'helm/ringside', '--set=webhook.enabeld=false')).rejects.toThrow('enabeld');
});

test("the archive renders all that the source does, with the release's image, and as another chart's dependency", async () => {
  const parent = newFolder();
  const archive = await packageChart('registry.test:5000/ringside:1.10', join(parent, 'charts'));
  const monitoring = ['podMonitor', 'prometheusRule', 'dashboards'].map(
    (name) => `monitoring.${name}.enabled=true`,
  );
  const render = (...args: string[]) => helm('template', `--set=${monitoring.join()}`, ...args);
  const rendered = await render(archive);
  expect(rendered).toContain('--sidecar-image=registry.test:5000/ringside:1.10\n');
  expect(rendered).toBe(
    await render('helm/ringside', '--set-string=image.repository=registry.test:5000/ringside,image.tag=1.10'),
  );

  const dependencies = [{ name: 'ringside', version: VERSION, condition: 'ringside.enabled' }];
  writeFileSync(
    join(parent, 'Chart.yaml'),
    JSON.stringify({ apiVersion: 'v2', name: 'parent', version: '1.0.0', dependencies }),
  );
  expect(await helm('template', parent, '--set=ringside.enabled=true')).toContain('name: ringside-operator');
});

test('the image holds the bundle, the licence and no development dependency', async () => {
  const listing = await operator(
    'exec',
    'deploy/ringside-operator',
    '--',
    'find',
    '/opt/ringside',
    '-type',
    'f',
  );
  const files = listing.trim().replaceAll('/opt/ringside/', '').split('\n');
  expect(new Set(files.map((path) => path.split('/')[0]))).toEqual(
    new Set(['LICENSE', 'dist', 'node_modules', 'package.json']),
  );
  const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
  const held = new Set(
    files.flatMap((path) => /^(.+\/)?node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
  );
  expect(held).toContain('node_modules/lmdb');
  expect([...held].filter((path) => !packages[path] || packages[path].dev)).toEqual([]);
});
