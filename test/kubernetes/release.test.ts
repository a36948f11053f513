import { beforeAll, expect, test } from 'vitest';
import { kubectl } from './support/commands.ts';
import { cluster, pod } from './support/manifests.ts';
import { OPERATOR_NAMESPACE, deploy, operator, uninstall } from './support/release.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const namespace = useNamespace();

beforeAll(async () => {
  await namespace.apply(cluster('lasting'));
  await namespace.apply(pod('old', 'lasting'));
  await expectConverged(namespace, 'lasting', 1);
});

const admit = async () => (await namespace.apply(pod('new', 'lasting'), '--dry-run=server')).spec;
const versions = () =>
  namespace.kubectl('get', 'ring,secrets,services', '--output=jsonpath={.items[*].metadata.resourceVersion}');

test('pods are admitted all through `helm upgrade`, and the new operator rewrites nothing', async () => {
  const before = await versions();
  let isUpgrading = true;
  const upgrade = deploy('upgrade', '--set=logLevel=debug')
    .then(() => expect.poll(() => operator('get', 'pods', '--output=name')).toMatch(/^\S+\n$/))
    .finally(() => (isUpgrading = false));
  try {
    do expect((await admit()).initContainers).toHaveLength(1);
    while (isUpgrading);
  } finally {
    await upgrade;
  }
  expect((await admit()).initContainers).toHaveLength(1);
  expect(await versions()).toBe(before);
});

test('a Cluster outlives the release, and a pod is admitted as soon as `helm install --wait` returns', async () => {
  const { KEY } = await namespace.row('lasting');
  await uninstall();
  await deploy('install');
  await namespace.apply(pod('prompt', 'lasting'));
  await expectConverged(namespace, 'lasting', 2);
  expect(await namespace.row('lasting')).toMatchObject({ KEY });
});

test.for([
  ['create', 'pods'],
  ['patch', 'pods'],
  ['delete', 'secrets'],
  ['patch', 'clusters.ringside.dev'],
  ['patch', 'mutatingwebhookconfigurations/another'],
])('the operator may not %s %s', async ([verb, resource]) => {
  const account = `system:serviceaccount:${OPERATOR_NAMESPACE}:ringside-operator`;
  // `can-i` says no by exiting with 1, as it does when it fails, so its output decides.
  await expect(kubectl('auth', 'can-i', verb, resource, '--as', account)).rejects.toMatchObject({
    output: 'no\n',
  });
});
