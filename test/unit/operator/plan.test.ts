import { describe, expect, test } from 'vitest';
import type { Observed } from '../../../operator/reconciler/observe.ts';
import { planCluster } from '../../../operator/reconciler/plan.ts';
import { generateKeyring } from '../../../sidecar/crypto/keyring.ts';
import {
  KEYRING,
  KEYRING_DATA,
  NOW_MS,
  aCluster,
  aPod,
  healthy,
  metadata,
  patched,
  reporting,
  reports,
} from './objects.ts';

const HOUR_MS = 3_600_000;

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

  test.for([
    ['deleted', () => undefined],
    ['emptied', (secret) => ({ ...secret, data: undefined })],
    ['damaged', (secret) => ({ ...secret, data: { ...secret.data, 'keyring.json': btoa('{') } })],
    [
      'given other keys',
      (secret) => ({
        ...secret,
        data: { ...secret.data, 'keyring.json': btoa(JSON.stringify(generateKeyring())) },
      }),
    ],
  ])('get the same keys back when the Secret is %s, and the links stay meanwhile', ([, spoil]) => {
    const { secret } = healthy();
    const observed = healthy({ secret: spoil(secret), lastKeys: plan(healthy()).keys });
    const write = writeTo('Secret', observed);
    expect((write.operations ? patched(observed.secret, write.operations) : write.object).data).toEqual(
      secret.data,
    );
    expect(plan(observed).links.keyring).toEqual(KEYRING);
    expect(conditionOf('Ready', observed).status).toBe('True');
  });

  test('keep keys that the members have, though this replica last saw others', () => {
    const lastKeys = { ...plan(healthy()).keys, keyring: generateKeyring() };
    expect(writeTo('Secret', healthy({ lastKeys }))).toBeUndefined();
    expect(plan(healthy({ lastKeys })).links.keyring).toEqual(KEYRING);
  });

  test.for(['keyring.json', 'rotation.json'])('never touch a %s of a later release', (file) => {
    const observed = healthy({ lastKeys: plan(healthy()).keys });
    observed.secret.data[file] = btoa('{"version": 2}');
    expect(writeTo('Secret', observed)).toBeUndefined();
    expect(conditionOf('Ready', observed).message).toContain('has version 2');
  });

  test('are adopted if they have our labels and no owner, as after a restore', () => {
    const observed = healthy();
    const { ownerReferences } = observed.secret.metadata;
    delete observed.secret.metadata.ownerReferences;
    const adopted = patched(observed.secret, writeTo('Secret', observed).operations);
    expect(adopted).toMatchObject({ metadata: { ownerReferences }, data: { 'keyring.json': KEYRING_DATA } });
  });

  test('include a budget that follows the spec, and goes when it is turned off', () => {
    const budgetWrite = (podDisruptionBudget, more = {}) =>
      writeTo('PodDisruptionBudget', healthy({ cluster: aCluster({ podDisruptionBudget }), ...more }));
    expect(budgetWrite({ maxUnavailable: 2 }).operations).toMatchObject([{ value: { maxUnavailable: 2 } }]);
    expect(budgetWrite({ enabled: false }).verb).toBe('delete');
    expect(
      budgetWrite({ enabled: false }, { budget: { metadata: metadata('ringside-docs') } }),
    ).toBeUndefined();
  });

  test('keep a damaged keyring that was never seen whole, which the status reports without quoting', () => {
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
        ...[
          'Split',
          'SidecarMissing',
          'VersionSkew',
          'ProtocolBlocked',
          'RotationStuck',
          'UnderReplicated',
          'DataLost',
        ].map((type) => ({
          type,
          status: 'False',
        })),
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

  test.for([
    ['VersionSkew', 'SidecarsDiffer', { version: '0.0.1' }, 'unlike c (0.0.1)'],
    ['ProtocolBlocked', 'UDPBlocked', { blocked: ['udp'] }, 'UDP does not get through from c'],
    ['ProtocolBlocked', 'TCPBlocked', { blocked: ['udp', 'tcp'] }, 'TCP does not get through from c'],
  ])('has %s with %s, and one Event as that begins and one as it ends', ([type, reason, more, text]) => {
    const troubled = {
      ...withStatus(healthy()),
      reports: reports(reporting(), reporting(), reporting(more)),
    };
    const message = expect.stringContaining(text);
    expect(conditionOf(type, troubled)).toMatchObject({ status: 'True', reason, message });
    expect(writeTo('Cluster', troubled).notices).toEqual([{ type: 'Warning', reason, message }]);
    const mended = { ...withStatus(troubled), reports: healthy().reports };
    expect(writeTo('Cluster', mended).notices).toMatchObject([{ type: 'Normal' }]);
  });

  test('shows a split only once it has lasted', () => {
    const apart = withStatus(
      healthy({ reports: reports(reporting(), reporting(), reporting({ oldest: 'c' })) }),
    );
    expect(apart.cluster.status.conditions[2]).toMatchObject({ type: 'Split', status: 'Unknown' });
    expect(plan(apart, NOW_MS + 9000)).toMatchObject({ writes: [], recheckAfterMs: 1000 });
    expect(statusOf(apart, NOW_MS + 10_000).conditions[2]).toMatchObject({
      status: 'True',
      message: expect.stringContaining('[a, b], [c]'),
    });
  });

  test('names only a few of many silent pods', () => {
    const pods = Array.from({ length: 1000 }, (_, index) => ({ ...aPod(`p${index}`), spec: {} }));
    expect(conditionOf('Converged', healthy({ pods })).message).toMatch(/^.{1,300} and 997 more\.$/);
  });

  test('is converged but not ready below minMembers', () => {
    const cluster = aCluster({ ownership: { minMembers: 3 } });
    const all = reports(reporting(), reporting(), reporting({ serving: false }));
    const { members, conditions } = statusOf(healthy({ cluster, reports: all }));
    expect(members).toBe('2/3');
    expect(conditions.slice(0, 2)).toMatchObject([
      { status: 'False', reason: 'TooFewMembers' },
      { status: 'True' },
    ]);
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
    expect(statusOf(observed, NOW_MS + HOUR_MS).conditions.slice(0, 2)).toMatchObject([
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
    { name: 'leaving', address: '10.0.0.1:7401', zone: 'east', terminating: true },
    { name: 'starting', address: '[fd00::1]:7401', zone: 'east', terminating: false },
  ]);
  expect(links.targets.map(({ name }) => name)).toEqual(['leaving']);
  expect(statusOf(healthy({ pods })).members).toBe('0/3');
});
