import { beforeAll, expect, test } from 'vitest';
import { NAMING_APP, cluster, pod, workload } from './support/manifests.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const DRY_RUN = '--dry-run=server';

const namespace = useNamespace();

beforeAll(() =>
  namespace.apply(
    cluster('docs', {
      app: { port: 9999 },
      rings: [{ name: 'cache', algorithm: 'ketama', points: 400 }],
      ownership: { handoffTimeout: '500ms' },
      ingress: {
        keyFrom: [{ path: '/docs/:key' }, { header: 'X-Tenant' }, { query: 'room' }, { cookie: 'sid' }],
      },
    }),
  ),
);

test('a pod that names no Cluster is refused, and told what to do', async () => {
  await expect(namespace.apply(pod('lost', 'dosc'))).rejects.toThrow(
    `is "dosc", but the namespace ${namespace.name} has no such Cluster; create it`,
  );
});

test('a pod with a bad annotation is refused, and told what is allowed', async () => {
  const annotations = { 'ringside.dev/weight': 'heavy' };
  await expect(namespace.apply(pod('heavy', 'docs', { annotations }))).rejects.toThrow(
    'ringside.dev/weight is "heavy"; allowed: a number from',
  );
});

test('a copy of an injected pod is admitted unchanged', async () => {
  const first = await namespace.apply(pod('first', 'docs'), DRY_RUN);
  const copy = await namespace.apply({ ...pod('copy', 'docs'), spec: first.spec }, DRY_RUN);
  expect(first.spec.initContainers).toMatchObject([{ name: 'ringside', restartPolicy: 'Always' }]);
  expect(copy.spec).toEqual(first.spec);
});

test("a pod whose app has one of the sidecar's ports is refused, and told what to do", async () => {
  const container = { ports: [{ containerPort: 7402 }] };
  await expect(namespace.apply(pod('clash', 'docs', { container }))).rejects.toThrow(
    /declares the port 7402.*move yours/,
  );
});

test("a pod whose own resources leave no room beside its app's is admitted", async () => {
  const container = { resources: { requests: { cpu: '100m', memory: '200Mi' } } };
  // From 1.34, the API server takes the pod's requests from its containers' before the sidecar is added.
  const spec = { resources: { limits: { cpu: '1', memory: '1Gi' } } };
  const admitted = await namespace.apply(
    pod('pooled', 'docs', { container, spec }),
    DRY_RUN,
    '--validate=false',
  );
  expect(admitted.spec.initContainers).toMatchObject([{ name: 'ringside' }]);
});

test('K6: a template that has a sidecar already gets no second, in a restricted namespace with an autoscaler', async () => {
  await namespace.apply(cluster('scaled'));
  const container = { resources: { requests: { cpu: '10m', memory: '16Mi' } } };
  const deployment = workload('Deployment', 'scaled', 1, { container });
  deployment.spec.template.spec = (
    await namespace.apply(
      pod('first', 'scaled', { container, spec: { automountServiceAccountToken: false } }),
      DRY_RUN,
    )
  ).spec;
  await namespace.apply(deployment);
  await namespace.kubectl('autoscale', 'deployment/scaled', '--min=2', '--max=3');
  await expectConverged(namespace, 'scaled', 2);
  for (const { spec } of (await namespace.get('pods', '--selector=ringside.dev/cluster=scaled')).items) {
    const requests = { cpu: expect.any(String), memory: expect.any(String) };
    expect(spec.initContainers).toMatchObject([{ name: 'ringside', resources: { requests } }]);
  }
});

test("a pod's annotations reach its member", async () => {
  const annotations = {
    'ringside.dev/weight': '2.5',
    'ringside.dev/rings': 'default, cache',
    'ringside.dev/app-port': '8080',
  };
  await namespace.apply(pod('tuned', 'docs', { annotations, script: NAMING_APP }));
  await namespace.apply(pod('client', 'docs', { annotations: { 'ringside.dev/rings': '' } }));
  await expectConverged(namespace, 'docs', 2);
  await namespace.kubectl('wait', 'pod/client', '--for=condition=Ready', '--timeout=60s');

  const { members, answer } = await namespace.evaluate(
    'client',
    `const { members } = await (await fetch(process.env.RINGSIDE_URL + '/v1/members')).json();
     return { members, answer: await (await fetch(process.env.RINGSIDE_URL + '/v1/route/a/')).text() };`,
  );
  const byName = Object.fromEntries(members.map((member) => [member.name, member]));
  expect(byName.tuned).toMatchObject({ weight: 2.5, rings: expect.arrayContaining(['default', 'cache']) });
  expect(byName.client).toMatchObject({ weight: 1, rings: [] });
  expect(answer).toBe('tuned');

  const { status, spec } = await namespace.get('pod', 'client');
  const { containerPort } = spec.initContainers[0].ports.find(({ name }) => name === 'ring-ingress');
  const fromOutside = `return (await fetch('http://${status.podIP}:${containerPort}/docs/a')).text();`;
  expect(await namespace.evaluate('tuned', fromOutside)).toBe('tuned');
});
