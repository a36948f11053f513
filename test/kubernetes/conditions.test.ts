import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { kubectl } from './support/commands.ts';
import { cluster, pod, workload } from './support/manifests.ts';
import { IS_ON_THE_NODE, withTrafficDropped } from './support/node-network.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const ZONE = 'topology.kubernetes.io/zone';

const namespace = useNamespace();

beforeAll(async () => {
  await namespace.apply(cluster('ring', { gossip: { profile: 'local' } }));
  await namespace.apply(workload('StatefulSet', 'ring', 3));
  await expectConverged(namespace, 'ring', 3);
});

const conditionOf = (type: string) => expect.poll(() => namespace.condition('ring', type));

async function isolatingOne(protocol: 'udp' | 'all', action: () => Promise<void>) {
  const [one, ...others] = (await namespace.get('pods', 'ring-0', 'ring-1', 'ring-2')).items.map(
    ({ status }) => status.podIP,
  );
  await withTrafficDropped(one, others, protocol, action);
}

test("a member takes its node's zone", async () => {
  const { spec } = await namespace.get('pod', 'ring-0');
  const before = (await namespace.get('node', spec.nodeName)).metadata.labels[ZONE];
  onTestFinished(() =>
    kubectl('label', '--overwrite', 'node', spec.nodeName, before ? `${ZONE}=${before}` : `${ZONE}-`),
  );
  await kubectl('label', '--overwrite', 'node', spec.nodeName, `${ZONE}=test-east`);
  const members = `return (await (await fetch(process.env.RINGSIDE_URL + '/v1/members')).json()).members;`;
  await expect
    .poll(async () => (await namespace.evaluate('ring-1', members))[0])
    .toMatchObject({ name: 'ring-0', zone: 'test-east' });
});

test('a pod that is labelled after its creation is named, in a condition and an Event', async () => {
  await namespace.apply(pod('late', undefined));
  await namespace.kubectl('label', 'pod/late', 'ringside.dev/cluster=ring');
  await conditionOf('SidecarMissing').toMatchObject({
    status: 'True',
    message: expect.stringContaining('No sidecar in late.'),
  });
  await expect.poll(() => namespace.events('ring')).toContain('NotInjected');
  await namespace.kubectl('delete', 'pod/late', '--wait=false');
  await conditionOf('SidecarMissing').toMatchObject({ status: 'False' });
});

test.runIf(IS_ON_THE_NODE)('blocked UDP is named', async () => {
  await isolatingOne('udp', () =>
    conditionOf('ProtocolBlocked').toMatchObject({
      status: 'True',
      reason: 'UDPBlocked',
      message: expect.stringContaining('ring-0'),
    }),
  );
  await conditionOf('ProtocolBlocked').toMatchObject({ status: 'False' });
});

test.runIf(IS_ON_THE_NODE)('a split is shown with its sides, and goes when it heals', async () => {
  await isolatingOne('all', () =>
    conditionOf('Split').toMatchObject({
      status: 'True',
      message: expect.stringContaining('[ring-0], [ring-1, ring-2]'),
    }),
  );
  await conditionOf('Split').toMatchObject({ status: 'False' });
  await expectConverged(namespace, 'ring', 3);
});

test('what is deleted comes back, the Secret with the same keys', async () => {
  const keyring = await namespace.keyring('ring');
  const owned = ['secret', 'service', 'pdb'].map((kind) => `${kind}/ringside-ring`);
  await namespace.kubectl('delete', ...owned, '--wait=false');
  await expect.poll(() => namespace.get(...owned)).toMatchObject({ items: [{}, {}, {}] });
  expect(await namespace.keyring('ring')).toBe(keyring);
});

test("the ring follows a user's own Secret, which is never written to", async () => {
  const primaryAt = (name: string) =>
    namespace.evaluate(
      name,
      `return JSON.parse(require('node:fs').readFileSync('/etc/ringside/keyring.json')).primary;`,
      'ringside',
    );
  await namespace.apply(
    cluster('ring', { gossip: { profile: 'local' }, encryption: { secretName: 'mine' } }),
  );
  await conditionOf('RotationStuck').toMatchObject({
    status: 'True',
    message: expect.stringContaining('mine does not exist'),
  });
  const keyring = await namespace.kubectl(
    'exec',
    'ring-0',
    '--container=ringside',
    '--',
    'ringside',
    'keygen',
  );
  const mine = await namespace.apply({
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { name: 'mine' },
    stringData: { 'keyring.json': keyring },
  });
  await expect.poll(() => namespace.keyring('ring')).toBe(keyring);
  expect(await primaryAt('ring-2')).toBe(JSON.parse(keyring).primary);
  expect(await namespace.get('secret', 'mine')).toEqual(mine);
  await expectConverged(namespace, 'ring', 3);
});
