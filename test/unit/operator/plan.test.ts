import { describe, expect, test } from 'vitest';
import type { Observed } from '../../../operator/reconciler/observe.ts';
import { planCluster } from '../../../operator/reconciler/plan.ts';
import { generateKeyring } from '../../../sidecar/crypto/keyring.ts';
import { KEYRING, KEYRING_DATA, aCluster, aPod, metadata, patched, secretOf, serviceOf } from './objects.ts';

const NOW_MS = Date.parse('2030-01-01T00:00:00.500Z');
const HOUR_MS = 3_600_000;

function reporting(more: object = {}) {
  const status = {
    serving: true,
    rings: ['default'],
    members: 3,
    checksum: 'same',
    primaryKey: 'k',
    keys: ['k'],
    ...more,
  };
  return { state: 'reporting', status } as const;
}

/** The reports of the pods a, b, c… in that order. */
function reports(...all) {
  return new Map(all.map((report, index) => [`uid-${'abcdef'[index]}`, report]));
}

function healthy(changes: Partial<Observed> = {}): Observed {
  const cluster = aCluster();
  return {
    cluster,
    secret: secretOf(cluster),
    service: serviceOf(cluster),
    pods: [aPod('a'), aPod('b'), aPod('c')],
    reports: reports(reporting(), reporting(), reporting()),
    ...changes,
  };
}

const plan = (observed: Observed, nowMs = NOW_MS) => planCluster(observed, nowMs, generateKeyring());
const writeTo = (kind: string, observed: Observed, nowMs?: number) =>
  plan(observed, nowMs).writes.find(({ resource }) => resource.kind === kind);
const statusOf = (observed: Observed, nowMs?: number) =>
  writeTo('Cluster', observed, nowMs).operations[0].value;
const conditionOf = (type: string, observed: Observed) =>
  statusOf(observed).conditions.find((condition) => condition.type === type);
const withStatus = (observed: Observed): Observed => ({
  ...observed,
  cluster: { ...observed.cluster, status: statusOf(observed) },
});

describe("a Cluster's objects", () => {
  test('are created, owned by the Cluster, even if it has no spec', () => {
    const observed = healthy({
      cluster: { metadata: metadata('docs') },
      secret: undefined,
      service: undefined,
    });
    const [secret, service] = ['Secret', 'Service'].map((kind) => writeTo(kind, observed).object);
    for (const object of [secret, service]) {
      expect(object.metadata).toMatchObject({
        name: 'ringside-docs',
        ownerReferences: [{ uid: 'uid-docs' }],
      });
    }
    expect(JSON.parse(atob(secret.data['cluster.json']))).toEqual({
      apiVersion: 'ringside.dev/v1alpha1',
      kind: 'Cluster',
      metadata: { name: 'docs', uid: 'uid-docs' },
      spec: {},
    });
    expect(service.spec).toMatchObject({ clusterIP: 'None', publishNotReadyAddresses: true });
    expect(plan(observed).links, 'a keyring that is not stored yet is not used').toBeUndefined();
  });

  test('and its status are not written when nothing changed, however late it is', () => {
    expect(plan(withStatus(healthy()), NOW_MS + HOUR_MS).writes).toEqual([]);
  });

  test('follow a changed spec, and keep the keyring', () => {
    const observed = healthy({ cluster: aCluster({ app: { port: 81 } }) });
    const { data } = patched(observed.secret, writeTo('Secret', observed).operations);
    expect(JSON.parse(atob(data['cluster.json'])).spec).toEqual({ app: { port: 81 } });
    expect(data['keyring.json']).toBe(KEYRING_DATA);
  });

  test('keep a damaged keyring, which the status reports without quoting', () => {
    const observed = healthy();
    observed.secret.data['keyring.json'] = btoa(`{"secret": "${KEYRING.keys[0].secret}"`);
    expect(writeTo('Secret', observed)).toBeUndefined();
    expect(conditionOf('Ready', observed)).toMatchObject({ status: 'False', reason: 'InvalidKeyring' });
    expect(JSON.stringify(statusOf(observed))).not.toContain(KEYRING.keys[0].secret);
  });

  test('keep the last good config, and the links, while the spec is invalid', () => {
    const observed = healthy({ cluster: aCluster({ placement: { maxLoad: 0 } }) });
    expect(writeTo('Secret', observed)).toBeUndefined();
    expect(plan(observed).links.targets).toHaveLength(3);
    expect(conditionOf('Ready', observed)).toMatchObject({
      reason: 'InvalidSpec',
      message: 'spec.placement.maxLoad is 0; allowed: a number from 1 to 10',
    });
  });

  test.for([
    ['Secret', 'secret', undefined],
    ['Secret', 'secret', [{ uid: 'an-earlier-cluster' }]],
    ['Service', 'service', undefined],
  ] as const)('never replace a %s of another owner (%#)', ([kind, field, ownerReferences]) => {
    const observed = healthy({
      [field]: { metadata: metadata('ringside-docs', { ownerReferences }), spec: {} },
    });
    expect(writeTo(kind, observed)).toBeUndefined();
    expect(conditionOf('Ready', observed)).toMatchObject({ status: 'False', reason: 'NameTaken' });
    expect(plan(observed).recheckAfterMs).toBeGreaterThan(0);
  });

  test("get back their fields and labels, and keep other people's labels", () => {
    const observed = healthy();
    const { spec, metadata: original } = structuredClone(observed.service);
    observed.service.spec.selector = { app: 'other' };
    observed.service.metadata.labels = { team: 'blue' };
    const repaired = patched(observed.service, writeTo('Service', observed).operations);
    expect(repaired.spec).toEqual(spec);
    expect(repaired.metadata.labels).toEqual({ ...original.labels, team: 'blue' });
  });
});

describe('the status', () => {
  test('of three members that agree is 3/3, ready and converged', () => {
    expect(statusOf(healthy())).toMatchObject({
      members: '3/3',
      primaryKey: KEYRING.primary,
      conditions: [
        { type: 'Ready', status: 'True', observedGeneration: 1, lastTransitionTime: '2030-01-01T00:00:00Z' },
        { type: 'Converged', status: 'True' },
      ],
    });
  });

  test.for([
    ['MembersSilent', [reporting(), reporting(), { state: 'silent', cause: 'no answer' }], 'c (no answer)'],
    ['MembersDisagree', [reporting(), reporting(), reporting({ checksum: 'other' })], '2 different rings'],
    ['MembersDifferFromPods', Array(3).fill(reporting({ members: 4 })), 'size is 4'],
  ] as const)('is not converged with %s', ([reason, all, message]) => {
    expect(conditionOf('Converged', healthy({ reports: reports(...all) }))).toMatchObject({
      status: 'False',
      reason,
      message: expect.stringContaining(message),
    });
  });

  test('names only a few of many silent pods', () => {
    const pods = Array.from({ length: 1000 }, (_, index) => ({ ...aPod(`p${index}`), spec: {} }));
    expect(conditionOf('Converged', healthy({ pods })).message).toMatch(/^.{1,300} and 997 more\.$/);
  });

  test('is converged but not ready below minMembers', () => {
    const cluster = aCluster({ ownership: { minMembers: 3 } });
    const all = reports(reporting(), reporting(), reporting({ serving: false }));
    expect(statusOf(healthy({ cluster, reports: all }))).toMatchObject({
      members: '2/3',
      conditions: [{ status: 'False', reason: 'TooFewMembers' }, { status: 'True' }],
    });
  });

  test('is not ready while only clients serve', () => {
    const all = reports(reporting({ rings: [] }), reporting({ rings: [] }), reporting({ serving: false }));
    expect(conditionOf('Ready', healthy({ reports: all }))).toMatchObject({
      status: 'False',
      reason: 'TooFewMembers',
    });
  });

  test("moves a condition's time only when it flips", () => {
    const observed = { ...withStatus(healthy()), reports: reports(reporting(), reporting()) };
    expect(statusOf(observed, NOW_MS + HOUR_MS).conditions).toMatchObject([
      {
        status: 'True',
        message: '2 of 3 members serve on one ring.',
        lastTransitionTime: '2030-01-01T00:00:00Z',
      },
      { status: 'False', lastTransitionTime: '2030-01-01T01:00:00Z' },
    ]);
  });

  test('is left alone by an operator that has not yet tried the members', () => {
    expect(plan({ ...withStatus(healthy()), reports: undefined }).writes).toEqual([]);
  });
});

test('the roster marks terminating pods, and leaves out those that can be no member', () => {
  const pods = [
    aPod('leaving', { deletionTimestamp: '2030-01-01T00:00:00Z' }),
    { ...aPod('starting'), status: { podIP: 'fd00::1' } },
    { ...aPod('unscheduled'), status: {} },
    { ...aPod('finished'), status: { phase: 'Succeeded', podIP: '10.0.0.2' } },
    { ...aPod('uninjected'), spec: {} },
  ];
  const { links } = plan(healthy({ pods }));
  expect(links.roster.members).toEqual([
    { name: 'leaving', address: '10.0.0.1:7401', terminating: true },
    { name: 'starting', address: '[fd00::1]:7401', terminating: false },
  ]);
  expect(links.targets.map(({ name }) => name)).toEqual(['leaving']);
  expect(statusOf(healthy({ pods })).members).toBe('0/3');
});
