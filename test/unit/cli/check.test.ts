import { rootCertificates } from 'node:tls';
import { X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { judgeServer } from '../../../cli/check/judge-server.ts';
import { judge } from '../../../cli/check/judge.ts';
import { formatReport } from '../../../cli/check/report.ts';
import { clusterCrd } from '../../../operator/cluster/crd.ts';
import { CONDITIONS } from '../../../operator/cluster/status-schema.ts';
import { ledgerEntryCrd } from '../../../operator/ledger/crd.ts';

const [AUTHORITY] = rootCertificates;
const EXPIRY_MS = Date.parse(new X509Certificate(AUTHORITY).validTo);
const NOW_MS = EXPIRY_MS - 1000;
const FORBIDDEN = { state: 'forbidden', cause: '403' };
const DENIED = 'admission webhook "inject.ringside.dev" denied the request';

const seen = (value) => ({ state: 'seen', value });
const named = (name, labels?) => ({ name, namespace: 'shop', uid: name, labels, generation: 1 });
const budget = (name, selector) => ({ metadata: named(name), spec: { selector } });
const entries = (count, uid = 'docs') =>
  seen(Array(count).fill({ metadata: named('entry', { 'ringside.dev/cluster-id': uid }) }));

/** A healthy install, and its parts by name for a test to spoil. */
function install() {
  const crd: any = { ...clusterCrd(), status: { conditions: [{ type: 'Established', status: 'True' }] } };
  const args = ['operator'];
  const deployment = {
    metadata: { name: 'ringside-operator', namespace: 'system' },
    spec: { replicas: 2, template: { spec: { containers: [{ args }] } } },
    status: { availableReplicas: 2 },
  };
  const lease = { holderIdentity: 'one', renewTime: new Date(NOW_MS).toISOString() };
  const operator = { deployment, pods: seen([]), lease: seen({ spec: lease }) };
  const clientConfig = { caBundle: btoa(AUTHORITY) };
  const conditions = Object.keys(CONDITIONS).map((type) => ({
    type,
    status: ['Ready', 'Converged'].includes(type) ? 'True' : 'False',
  }));
  const cluster = { metadata: named('docs'), status: { observedGeneration: 1, members: '1/1', conditions } };
  const pod: any = { metadata: named('docs-0', { 'ringside.dev/cluster': 'docs', app: 'docs' }) };
  const budgets = [budget('ours', { matchLabels: { app: 'docs' } })];
  const observed: any = {
    scope: {},
    crd: seen(crd),
    ledgerCrd: seen({ ...ledgerEntryCrd(), status: { ...crd.status } }),
    crdNames: seen(['clusters.ringside.dev', 'clustersets.example.com']),
    operators: seen([operator]),
    webhook: seen({ metadata: { name: 'ringside-webhook' }, webhooks: [{ clientConfig }] }),
    probe: { namespace: 'system', outcome: 'refused', status: 400, cause: DENIED },
    rings: { clusters: seen([cluster]), pods: seen([pod]), budgets: seen(budgets), entries: seen([]) },
  };
  return { observed, crd, args, deployment, operator, lease, clientConfig, cluster, pod, budgets };
}

type Install = ReturnType<typeof install>;

function troubles(spoil: (parts: Install) => unknown, nowMs = NOW_MS): string[] {
  const parts = install();
  spoil(parts);
  return judge(parts.observed, nowMs)
    .filter((finding) => finding.result !== 'pass')
    .map(({ result, check, message, remedy }) => `${result} ${check}: ${message} ${remedy}`);
}

const stuck = (waiting) => ({
  metadata: { name: 'new' },
  status: { containerStatuses: [{ state: { waiting } }] },
});
const specFields = (crd) => crd.spec.versions[0].schema.openAPIV3Schema.properties.spec.properties;

test.for<[string, (parts: Install) => unknown]>([
  ['a healthy install', () => {}],
  ["a later release's CRD", ({ crd }) => (specFields(crd).later = {})],
  [
    'a webhook that is off',
    ({ args, observed }) => args.push('--no-webhook') && (observed.webhook = seen(undefined)),
  ],
  ["another Cluster's entries", ({ observed }) => (observed.rings.entries = entries(2000, 'other'))],
  ['a watched namespace', ({ args }) => args.push('--watch-namespaces=a,shop')],
  ['a budget with no selector', ({ budgets }) => budgets.push(budget('none', null))],
  [
    "another namespace's budget",
    ({ budgets }) => budgets.push({ ...budget('all', {}), metadata: { ...named('all'), namespace: 'b' } }),
  ],
  [
    'a budget for other pods',
    ({ budgets }) =>
      budgets.push(
        budget('rest', { matchExpressions: [{ key: 'app', operator: 'NotIn', values: ['docs'] }] }),
      ),
  ],
  [
    'a finished pod with no Cluster',
    ({ pod }) => Object.assign(pod, { metadata: named('job', {}), status: { phase: 'Succeeded' } }),
  ],
])('%s is no trouble', ([, spoil]) => {
  expect(troubles(spoil)).toEqual([]);
});

test.for<[RegExp, (parts: Install) => unknown]>([
  [/^failure crd: There is no CRD/, ({ observed }) => (observed.crd = seen(undefined))],
  [/^failure crd: .* not established/, ({ crd }) => (crd.status.conditions = [])],
  [/^failure crd: .* does not serve/, ({ crd }) => (crd.spec.versions[0].served = false)],
  [/^failure crd: .* spec\.rings\[\]\.name/, ({ crd }) => delete specFields(crd).rings.items.properties.name],
  [/^failure crd: timed out/, ({ observed }) => (observed.crd = { state: 'failed', cause: 'timed out' })],
  [
    /^warning crd-names: .*clusters\.x\.io.*get ring/,
    ({ observed }) => observed.crdNames.value.push('clusters.x.io'),
  ],
  [/^failure operator: .* scaled to 0/, ({ deployment }) => (deployment.spec.replicas = 0)],
  [/^failure operator: .* 0 of 2/, ({ deployment }) => (deployment.status.availableReplicas = 0)],
  [/^warning operator: .* 1 of 2/, ({ deployment }) => (deployment.status.availableReplicas = 1)],
  [
    /^warning operator: .* new \(ErrImagePull\)/,
    ({ operator }) => operator.pods.value.push(stuck({ reason: 'ErrImagePull' })),
  ],
  [
    /^warning operator: There are several/,
    ({ observed, operator }) => observed.operators.value.push(operator),
  ],
  [/^failure leader: No replica/, ({ lease }) => (lease.holderIdentity = '')],
  [
    /^failure leader: one has not renewed/,
    ({ lease }) => (lease.renewTime = new Date(NOW_MS - 61_000).toISOString()),
  ],
  [/^failure webhook: No webhook/, ({ observed }) => (observed.webhook = seen(undefined))],
  [/^failure webhook: .* webhook off/, ({ args }) => args.push('--no-webhook')],
  [/^failure ca-bundle: .* no certificate/, ({ clientConfig }) => (clientConfig.caBundle = btoa('rubbish'))],
  [/^failure admission: .* without a sidecar/, ({ observed }) => (observed.probe.outcome = 'untouched')],
  [/^failure admission: .* met an error/, ({ observed }) => (observed.probe.status = 503)],
  [
    /^failure admission: No labelled pod/,
    ({ observed }) => (observed.probe.cause = 'failed calling webhook "inject.ringside.dev"'),
  ],
  [
    /^skipped admission: .* something else/,
    ({ observed }) => (observed.probe.cause = 'admission webhook "other" denied the request'),
  ],
  [/^failure cluster: .* does not watch/, ({ args }) => args.push('--watch-namespaces', 'system')],
  [/^warning cluster: .* generation 2/, ({ cluster }) => (cluster.metadata.generation = 2)],
  [/^warning cluster: .* no status/, ({ cluster }) => delete cluster.status],
  [/^warning cluster: .* not report DataLost/, ({ cluster }) => cluster.status.conditions.pop()],
  [
    /^failure ledger-crd: There is no CRD ledgerentries/,
    ({ observed }) => (observed.ledgerCrd = seen(undefined)),
  ],
  [
    /^warning ledger: shop\/docs has 1350 LedgerEntries/,
    ({ observed }) => (observed.rings.entries = entries(1350)),
  ],
  [/^failure ledger: .* refused at 1500.* purge/, ({ observed }) => (observed.rings.entries = entries(1500))],
  [
    /^warning ledger: .* lmdb/,
    ({ cluster }) => Object.assign(cluster, { spec: { ledger: { backend: 'lmdb' } } }),
  ],
  [/^failure pod-labels: .* shop\/dosc/, ({ pod }) => (pod.metadata.labels['ringside.dev/cluster'] = 'dosc')],
  [/^failure pod-budgets: .* shop\/ours and shop\/all/, ({ budgets }) => budgets.push(budget('all', {}))],
])('one fault gives one finding: %s', ([finding, spoil]) => {
  expect(troubles(spoil)).toEqual([expect.stringMatching(finding)]);
});

test.for([
  ['Ready', 'False', 'TooFewMembers', 'failure'],
  ['Ready', 'False', 'NoPods', 'warning'],
  ['Converged', 'False', 'MembersDisagree', 'warning'],
  ['Split', 'True', 'SeveralRings', 'failure'],
  ['Split', 'Unknown', 'MembersApart', 'warning'],
  ['SidecarMissing', 'True', 'NotInjected', 'failure'],
  ['VersionSkew', 'True', 'SidecarsDiffer', 'warning'],
  ['ProtocolBlocked', 'True', 'TCPBlocked', 'failure'],
  ['ProtocolBlocked', 'True', 'UDPBlocked', 'warning'],
  ['UnderReplicated', 'True', 'FewerMembersThanReplicas', 'warning'],
  ['DataLost', 'True', 'AllHoldersGone', 'failure'],
  ['RotationStuck', 'True', 'MembersLag', 'failure'],
])('%s=%s (%s) is a %s, in its own words and with a remedy', ([type, status, reason, result]) => {
  const spoil = ({ cluster }) =>
    Object.assign(
      cluster.status.conditions.find((one) => one.type === type),
      { status, reason, message: 'Own words.' },
    );
  expect(troubles(spoil)).toEqual([
    expect.stringMatching(`^${result} cluster: shop/docs has ${type}=.*Own words. \\w`),
  ]);
});

test('an expired CA bundle fails', () => {
  expect(troubles(() => {}, EXPIRY_MS + 1000)).toEqual([
    expect.stringMatching(/^failure ca-bundle: .* expired/),
  ]);
});

test('a webhook is said to be left behind only if every namespace was searched for its operator', () => {
  const verdict = (operators, scope = {}) =>
    troubles(({ observed }) => Object.assign(observed, { operators, scope })).join('\n');
  expect(verdict(seen([]))).toMatch(/^failure webhook: .* left behind .*kubectl delete/m);
  expect(verdict(seen([]), { operatorNamespace: 'typo' })).not.toContain('kubectl delete');
  expect(verdict(FORBIDDEN)).not.toContain('failure');
});

test('with no rights, every check is skipped and none passes', () => {
  const { observed } = install();
  const checks = judge(observed, NOW_MS).map(({ check }) => ({ check, result: 'skipped' }));
  for (const part of ['crd', 'ledgerCrd', 'crdNames', 'operators', 'webhook']) observed[part] = FORBIDDEN;
  observed.rings = { clusters: FORBIDDEN, pods: FORBIDDEN, budgets: FORBIDDEN, entries: FORBIDDEN };
  Object.assign(observed.probe, { status: 403, cause: 'User "a" cannot create resource "pods"' });
  expect(judge(observed, NOW_MS)).toMatchObject(checks);
});

test.for([
  ['v1.28.15', 'failure'],
  ['v1.29.0-eks-1', 'pass'],
  ['v1.100.0', 'pass'],
  ['unknown', 'warning'],
])('Kubernetes %s is a %s', ([version, result]) => {
  expect(judgeServer({ state: 'seen', value: version }).result).toBe(result);
});

test('the report keeps a finding to its line, with the remedy below', () => {
  expect(
    formatReport([{ check: 'crd', result: 'failure', message: 'a\n\u001B[2Jb', remedy: 'Mend it.' }]),
  ).toBe('FAIL  crd  a [2Jb\n           -> Mend it.\n\n0 passed, 0 warned, 1 failed, 0 skipped');
});
