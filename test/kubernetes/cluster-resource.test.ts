import { expect, test } from 'vitest';
import { cluster, pod } from './support/manifests.ts';
import { useNamespace } from './support/use-namespace.ts';

const namespace = useNamespace();

const readyOf = (name: string) => expect.poll(() => namespace.condition(name, 'Ready'));
const filesOf = async (name: string) => (await namespace.get('secret', `ringside-${name}`)).data;

test('a Cluster with no spec gets defaults, and its partitions cannot change', async () => {
  const { spec } = await namespace.apply(cluster('bare'));
  expect(spec).toMatchObject({ ownership: { mode: 'affinity' }, placement: { partitions: 16_384 } });
  await expect(namespace.apply(cluster('bare', { placement: { partitions: 64 } }))).rejects.toThrow(
    /spec.placement.partitions.*cannot change/,
  );
});

test.for([
  ['a duration out of range', cluster('wrong', { gossip: { probeInterval: '1ms' } }), 'must be from 20ms'],
  ['an unknown field', cluster('wrong', { gosip: {} }), 'unknown field "spec.gosip"'],
  [
    'a default ring that is ketama',
    cluster('wrong', { rings: [{ name: 'default', algorithm: 'ketama' }] }),
    'algorithm must be',
  ],
  ['points without ketama', cluster('wrong', { rings: [{ name: 'a', points: 8 }] }), 'on a ketama ring only'],
  ['two rings of one name', cluster('wrong', { rings: [{ name: 'a' }, { name: 'a' }] }), 'no other ring has'],
  [
    'two places for a key in one item',
    cluster('wrong', { ingress: { keyFrom: [{ header: 'A', query: 'b' }] } }),
    'keyFrom[0]',
  ],
  [
    'a schedule for keys that are yours',
    cluster('wrong', { encryption: { rotateEvery: '1h', secretName: 'a' } }),
    'not both',
  ],
  ['a name that no Service could follow', cluster('a.b'), 'no dot'],
] as const)('the API server refuses %s', async ([, manifest, message]) => {
  await expect(namespace.apply(manifest)).rejects.toThrow(message);
});

test('a changed spec reaches the Secret and new pods, and the keyring stays', async () => {
  await namespace.apply(cluster('edited'));
  await readyOf('edited').toMatchObject({ reason: 'NoPods' });
  const before = await filesOf('edited');

  await namespace.apply(
    cluster('edited', { sidecar: { resources: { limits: { cpu: 1, memory: '200Mi' } } } }),
  );
  const { spec } = await namespace.apply(pod('sized', 'edited'), '--dry-run=server');
  expect(spec.initContainers[0].resources.limits).toEqual({ cpu: '1', memory: '200Mi' });
  await expect.poll(async () => atob((await filesOf('edited'))['cluster.json'])).toContain('200Mi');
  expect((await filesOf('edited'))['keyring.json']).toBe(before['keyring.json']);
});

test('a spec that only the operator can fault shows in the status, until it is mended', async () => {
  await namespace.apply(cluster('invalid', { sidecar: { resources: { requests: { cpu: -1 } } } }));
  await readyOf('invalid').toMatchObject({
    status: 'False',
    reason: 'InvalidSpec',
    message: expect.stringContaining('spec.sidecar.resources.requests.cpu is -1'),
  });
  await expect(namespace.apply(pod('early', 'invalid'))).rejects.toThrow('mend the Cluster invalid first');

  await namespace.apply(cluster('invalid', {}));
  await readyOf('invalid').toMatchObject({ reason: 'NoPods', observedGeneration: 2 });
});

test("somebody else's Secret is left alone, and the Cluster recovers once it has gone", async () => {
  await namespace.kubectl('create', 'secret', 'generic', 'ringside-taken', '--from-literal=theirs=1');
  const theirs = await namespace.get('secret', 'ringside-taken');
  await namespace.apply(cluster('taken'));
  await readyOf('taken').toMatchObject({ status: 'False', reason: 'NameTaken' });
  await expect(namespace.apply(pod('early', 'taken'))).rejects.toThrow('does not belong to this Cluster');
  expect(await namespace.get('secret', 'ringside-taken')).toEqual(theirs);

  await namespace.kubectl('delete', 'secret', 'ringside-taken');
  await readyOf('taken').toMatchObject({ reason: 'NoPods' });
});

test('an edited Service is put right', async () => {
  await namespace.apply(cluster('mended'));
  await readyOf('mended').toMatchObject({ reason: 'NoPods' });
  const { spec } = await namespace.get('service', 'ringside-mended');
  expect(spec).toMatchObject({ clusterIP: 'None', publishNotReadyAddresses: true });

  const edit = {
    metadata: { labels: null },
    spec: { publishNotReadyAddresses: false, selector: { a: 'b' } },
  };
  await namespace.kubectl('patch', 'service', 'ringside-mended', '--type=merge', '-p', JSON.stringify(edit));
  await expect.poll(async () => (await namespace.get('service', 'ringside-mended')).spec).toEqual(spec);
});

test('deleting a Cluster deletes what was made for it', async () => {
  const owned = () =>
    namespace.kubectl(
      'get',
      'secrets,services,pdb',
      '--selector=ringside.dev/cluster=brief',
      '--output=name',
    );
  await namespace.apply(cluster('brief'));
  await expect
    .poll(owned)
    .toBe('secret/ringside-brief\nservice/ringside-brief\npoddisruptionbudget.policy/ringside-brief\n');
  await namespace.kubectl('delete', 'ring', 'brief');
  await expect.poll(owned).toBe('');
});
