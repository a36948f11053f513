import { describe, expect, test } from 'vitest';
import { NAMING_APP, cluster, pod, workload } from './support/manifests.ts';
import { expectConverged, useNamespace } from './support/use-namespace.ts';

const lookUp = `const reply = await fetch(process.env.RINGSIDE_URL + '/v1/owner/a');
  return { status: reply.status, code: reply.headers.get('Ringside-Error') };`;

describe('M3: from no pods', () => {
  const namespace = useNamespace();

  test('a Cluster with no spec scales from 0 to 1, back, and to 20', async () => {
    await namespace.apply(cluster('bare'));
    await namespace.apply(workload('Deployment', 'bare', 0));
    for (const size of [1, 20]) {
      await namespace.kubectl('scale', 'deployment/bare', '--replicas=0');
      await expect.poll(() => namespace.condition('bare', 'Ready')).toMatchObject({ reason: 'NoPods' });
      await namespace.kubectl('scale', 'deployment/bare', `--replicas=${size}`);
      await namespace.kubectl('rollout', 'status', 'deployment/bare', '--timeout=140s');
      await expectConverged(namespace, 'bare', size);
    }
    const { items } = await namespace.get('pods');
    expect(items.filter(({ status }) => status.initContainerStatuses[0].restartCount > 0)).toEqual([]);
  }, 300_000);
});

describe('M3: in order, and without DNS', () => {
  const namespace = useNamespace();

  test('minMembers delays ownership in an OrderedReady StatefulSet, and never readiness', async () => {
    await namespace.apply(cluster('ordered', { app: { port: 8080 }, ownership: { minMembers: 3 } }));
    await namespace.apply(workload('StatefulSet', 'ordered', 2, { script: NAMING_APP }));
    await namespace.kubectl('rollout', 'status', 'statefulset/ordered', '--timeout=120s');
    await expect
      .poll(() => namespace.row('ordered'))
      .toMatchObject({ READY: 'False', MEMBERS: '2/2', CONVERGED: 'True' });
    expect(await namespace.evaluate('ordered-0', lookUp)).toEqual({ status: 503, code: 'no_owner' });

    await namespace.kubectl('scale', 'statefulset/ordered', '--replicas=3');
    await expectConverged(namespace, 'ordered', 3);
    const answer = await namespace.evaluate(
      'ordered-0',
      `const reply = await fetch(process.env.RINGSIDE_URL, { headers: { 'Ringside-Key': 'a' } });
       return { owner: reply.headers.get('Ringside-Owner'), app: await reply.text() };`,
    );
    expect(answer.owner).toMatch(/^ordered-[012]$/);
    expect(answer.app).toBe(answer.owner);
  });

  test("pods whose DNS fails become ready, and find each other by the operator's roster", async () => {
    const spec = { dnsPolicy: 'None', dnsConfig: { nameservers: ['127.0.0.1'] } };
    await namespace.apply(cluster('no-dns'));
    await namespace.apply(workload('Deployment', 'no-dns', 3, { spec }));
    await namespace.kubectl('rollout', 'status', 'deployment/no-dns', '--timeout=120s');
    await expectConverged(namespace, 'no-dns', 3);
    expect(await namespace.evaluate('deploy/no-dns', lookUp)).toEqual({ status: 200, code: null });
  });
});

describe('K1: an app that calls its sidecar before it listens', () => {
  const namespace = useNamespace();

  test('is answered at its first try, though the ring is too small to own keys', async () => {
    const script = `fetch(process.env.RINGSIDE_URL + '/v1/self').then((reply) => {
      console.log(reply.status);
      ${NAMING_APP}
    });`;
    await namespace.apply(cluster('eager', { app: { port: 8080 }, ownership: { minMembers: 5 } }));
    await namespace.apply(pod('eager', 'eager', { script, spec: { restartPolicy: 'Never' } }));
    await namespace.kubectl('wait', 'pod/eager', '--for=condition=Ready', '--timeout=90s');
    expect(await namespace.kubectl('logs', 'eager', '--container=app')).toBe('200\n');
  });
});
