import { describe, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { validSpec } from '../../../cli/inject/clusters.ts';
import { injectManifests } from '../../../cli/inject/inject-manifests.ts';

const LABEL = 'ringside.dev/cluster';
const image = { image: 'ringside:1', imagePullPolicy: 'Never' };
const template = { metadata: { labels: { [LABEL]: 'docs' } }, spec: { containers: [{ name: 'app' }] } };
const pod = { apiVersion: 'v1', kind: 'Pod', ...template };
const cluster = (spec, namespace?) => ({
  apiVersion: 'ringside.dev/v1alpha1',
  kind: 'Cluster',
  metadata: { name: 'docs', namespace },
  spec,
});
const POD = `apiVersion: v1\nkind: Pod\nmetadata:\n  name: one\n  labels: {${LABEL}: docs}\nspec:\n  containers:\n    - name: app\n`;

function inject(input: string | object[], options = {}) {
  const text = typeof input === 'string' ? input : input.map((one) => JSON.stringify(one)).join('\n');
  const result = injectManifests([{ name: 'app.yaml', text }], { image, ...options });
  const objects = parseAllDocuments(result.text, { version: '1.1', uniqueKeys: false }).map((one) =>
    one.toJS(),
  );
  return { ...result, objects };
}

test.for([
  ['v1', 'ReplicationController', 'true'],
  ['apps/v1', 'Deployment', 'true'],
  ['apps/v1', 'StatefulSet', 'true'],
  ['apps/v1', 'ReplicaSet', 'true'],
  ['apps/v1', 'DaemonSet', undefined],
  ['batch/v1', 'Job', undefined],
])('%s %s gets the sidecar once, and is budgeted only if it scales', ([apiVersion, kind, budgeted]) => {
  const { text, objects } = inject([{ apiVersion, kind, spec: { template } }]);
  const { metadata, spec } = objects[0].spec.template;
  expect(spec.initContainers).toMatchObject([{ name: 'ringside', ...image }]);
  expect(metadata.labels['ringside.dev/budgeted']).toBe(budgeted);
  expect(inject(text)).toMatchObject({ text, warnings: [], tally: { injected: 0, present: 1 } });
});

test("a List's items are injected, a CronJob among them, and another group's Job is not", () => {
  const cronJob = { apiVersion: 'batch/v1', kind: 'CronJob', spec: { jobTemplate: { spec: { template } } } };
  const foreign = { apiVersion: 'example.com/v1', kind: 'Job', spec: { template } };
  const { objects, warnings } = inject([{ kind: 'List', items: [pod, cronJob, foreign, cluster({})] }]);
  const { items } = objects[0];
  expect(items[0].spec.initContainers).toHaveLength(1);
  expect(items[1].spec.jobTemplate.spec.template.spec.initContainers).toHaveLength(1);
  expect(items[2]).toEqual(foreign);
  expect(warnings).toEqual([expect.stringContaining('Job of example.com/v1 is not a kind')]);
});

test('other documents pass byte for byte, and an injected one keeps every line, in order', () => {
  const other = '# Top\n---\nkind:    ConfigMap  # odd\ndata: { a: 0755,   b: on }\n---\n# Only a comment\n';
  const own = `---\n# Mine\n${POD}      future: [on, "no", 1e3, '1e3', 0755, "0755", e2, 1.10, ~, 12345678901234567890] # why\n      empty:\n      text: |\n        a\n\n        b\n`;
  const { text } = inject(other + own);
  expect(text.startsWith(other)).toBe(true);
  const lines = text.slice(other.length).split('\n');
  for (const line of own.split('\n')) {
    expect(lines).toContain(line);
    lines.splice(0, lines.indexOf(line) + 1);
  }
});

test.for(['on', 'no', 'y', 'null', '1e3', '0755', '0x1f', '123'])('a new string %s is quoted', (name) => {
  const { text } = inject([{ ...pod, metadata: {}, data: name }], { cluster: name });
  expect(text).toContain(`${LABEL}: "${name}"`);
  expect(text).toContain(`data: "${name}"`);
});

test('JSON that YAML could misread keeps its meaning', () => {
  const object = { kind: 'Other', '<<': { a: 1 }, breaks: 'a\u0085b\u2028c\u007F', list: [], map: {} };
  expect(inject([object]).text).toBe(
    'kind: Other\n"<<":\n  a: 1\nbreaks: "a\\u0085b\\u2028c\\u007f"\nlist: []\nmap: {}\n',
  );
});

test('an addition reaches nothing that shares an anchor with its place', () => {
  const { objects, text } = inject(
    `apiVersion: apps/v1
kind: Deployment
spec:
  selector:
    matchLabels: &labels {app: docs}
  template:
    metadata:
      labels: *labels # shared
    spec:
      initContainers:
      containers:
        - &app
          name: app
          ports: [{containerPort: 8080}]
          env: &env [{name: A, value: "on"}]
        - <<: *app
          name: merged
        - {name: aliased, env: *env}
`,
    { cluster: 'docs', fallbackSpec: validSpec({ app: { port: 8080 } }) },
  );
  const { selector, template: pods } = objects[0].spec;
  expect(selector.matchLabels).toEqual({ app: 'docs' });
  expect(pods.metadata.labels).toMatchObject({ app: 'docs', [LABEL]: 'docs' });
  expect(pods.spec.containers.map(({ name, lifecycle }) => [name, Boolean(lifecycle)])).toEqual([
    ['app', true],
    ['merged', false],
    ['aliased', false],
  ]);
  for (const { env } of pods.spec.containers)
    expect(env).toMatchObject([{ name: 'RINGSIDE_URL' }, { name: 'A', value: 'on' }]);
  expect(text).toContain('# shared');
  expect(text).toContain('- <<:');
});

describe("a Cluster's spec", () => {
  const cpu = (amount) => ({ sidecar: { resources: { requests: { cpu: amount } } } });
  const cpuOf = ({ objects }) => objects[0].spec.initContainers[0].resources.requests.cpu;
  const fallbackSpec = validSpec(cpu('3m'));

  test("comes from the pod's namespace, else from --config, else from the defaults with a warning", () => {
    const placed = { ...pod, metadata: { ...pod.metadata, namespace: 'b' } };
    const elsewhere = cluster(cpu('1m'), 'a');
    expect(cpuOf(inject([placed, elsewhere, cluster(cpu('2m'), 'b')], { fallbackSpec }))).toBe('2m');
    expect(cpuOf(inject([placed, elsewhere], { fallbackSpec }))).toBe('3m');
    expect(inject([placed, elsewhere]).warnings).toEqual([
      expect.stringContaining('taken to be the defaults'),
    ]);
  });

  test('is not guessed among several', () => {
    expect(() => inject([pod, cluster(cpu('1m'), 'a'), cluster(cpu('2m'), 'b')])).toThrow('could be any of');
  });
});

test('--cluster overrides no label', () => {
  expect(inject([pod], { cluster: 'other' }).objects[0].metadata.labels[LABEL]).toBe('docs');
});

test('a label on the workload instead of its pods, and a sidecar of another image, are warned of', () => {
  const misplaced = { apiVersion: 'apps/v1', kind: 'Deployment', metadata: template.metadata, spec: {} };
  expect(inject([misplaced]).warnings[0]).toContain('put it in spec.template.metadata.labels');
  const newer = { image: { ...image, image: 'ringside:2' } };
  expect(inject(inject(POD).text, newer).warnings).toEqual([
    expect.stringContaining('keeps the image ringside:1'),
  ]);
});

const annotated = (name) => ({ ...template.metadata, annotations: { [name]: '2' } });
const deployment = (metadata, inTemplate) => ({
  apiVersion: 'apps/v1',
  kind: 'Deployment',
  metadata,
  spec: { template: { ...template, metadata: inTemplate } },
});

test.for([
  [
    deployment({}, { labels: { 'ringside.dev/clustr': 'docs' } }),
    `put ${LABEL} in spec.template.metadata.labels`,
  ],
  [
    deployment({}, { labels: { 'Ringside.io/cluster': 'docs' } }),
    `put ${LABEL} in spec.template.metadata.labels`,
  ],
  [
    deployment({}, { annotations: { [LABEL]: 'docs' } }),
    'at line 1 has no effect; put it in spec.template.metadata.labels',
  ],
  [
    deployment(annotated('ringside.dev/weight'), template.metadata),
    'put it in spec.template.metadata.annotations',
  ],
  [deployment({}, annotated('ringside.dev/wieght')), 'did you mean ringside.dev/weight?'],
  [deployment({}, annotated('ringside.dev/appPort')), 'did you mean ringside.dev/app-port?'],
  [deployment({}, { labels: { [LABEL]: 'docs', 'ringside.dev/weight': '2' } }), 'make it an annotation'],
  [{ ...deployment({}, template.metadata), kind: 'deployment' }, 'did you mean "apps/v1 Deployment"?'],
  [{ ...cluster({}), kind: 'cluster' }, 'line 1 is not as in a Cluster'],
  [{ ...cluster({}), apiVersion: 'ringside.dev/v1' }, 'has apiVersion: ringside.dev/v1alpha1'],
  [{ ...pod, kind: 'pod' }, 'did you mean "v1 Pod"?'],
] as const)('a near miss is warned of: %#', ([object, warning]) => {
  expect(inject([object, cluster({})]).warnings[0]).toContain(warning);
});

test("another product's annotation of the same name is no near miss", () => {
  expect(inject([deployment({}, annotated('example.com/weight')), cluster({})]).warnings).toEqual([]);
});

const BOMB = [0, 1, 2, 3, 4, 5].map((n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`).join(', ')}]\n`);

test.for([
  ['bad YAML', 'a: b\n  c: d\n', /^app\.yaml, document 2: line 10 is not YAML/],
  ['a list', '[1]', /document 2: it is not a Kubernetes object/],
  ['an unknown alias', 'a: *b', /document 2: .*alias/],
  ['a circular alias', 'a: &a {b: *a}', /document 2: the alias \*a is inside its own anchor/],
  ['aliases that multiply', `a0: &a0 [x]\n${BOMB.join('')}`, /document 2: Excessive alias count/],
  [
    'a label that YAML reads as false',
    POD.replace('docs', 'no'),
    /\(Pod one\): the label \S+ at line 14 is false/,
  ],
  [
    'a pod with no containers',
    POD.replace('- name: app', ''),
    /\(Pod one\): spec\.containers at line 16: there are none/,
  ],
  [
    'a misspelt spec',
    JSON.stringify(cluster({ ingres: {} })),
    /\(Cluster docs\): spec at line 10 has the unknown field "ingres" \(did you mean "ingress"\?\)/,
  ],
  [
    'a quoted number in a Cluster',
    'apiVersion: ringside.dev/v1alpha1\nkind: Cluster\nmetadata: {name: docs}\nspec:\n  app:\n    port: "80"\n',
    /spec\.app\.port at line 15 is "80" \(did you mean 80, without quotes\?\)/,
  ],
  [
    'an unquoted number in an annotation',
    POD.replace('spec:', '  annotations:\n    ringside.dev/weight: 2\nspec:'),
    /ringside\.dev\/weight at line 16: .* put it in quotes/,
  ],
  [
    'a pasted space',
    POD.replace('kind: ', 'kind:\u00A0'),
    /line 11 is not YAML or JSON: it has a no-break space/,
  ],
  ['a port clash', `${POD}      ports: [{containerPort: 7401}]`, /document 2 \(Pod one\): .* port 7401/],
  [
    'a bad Cluster',
    JSON.stringify(cluster({ app: { port: 0 } })),
    /document 2 \(Cluster docs\): spec\.app\.port at line 10 is 0/,
  ],
] as const)('%s is refused, with its place and cause', ([, text, message]) => {
  expect(() => inject(`${POD}---\n${text}`)).toThrow(message);
});

test("a StatefulSet's claim template can be the data volume, and another name is refused", () => {
  const metadata = { ...template.metadata, annotations: { 'ringside.dev/data-volume': 'data' } };
  const setWith = (name: string) => ({
    apiVersion: 'apps/v1',
    kind: 'StatefulSet',
    spec: { template: { ...template, metadata }, volumeClaimTemplates: [{ metadata: { name } }] },
  });
  const { text, objects } = inject([setWith('data')]);
  const { spec } = objects[0].spec.template;
  expect(spec.initContainers[0].volumeMounts).toContainEqual({
    name: 'data',
    mountPath: '/var/lib/ringside',
  });
  expect(spec.securityContext.fsGroup).toBe(65_532);
  expect(inject(text).text).toBe(text);
  expect(() => inject([setWith('logs')])).toThrow(/data-volume is "data"; allowed: .*\(logs\)/);
});
