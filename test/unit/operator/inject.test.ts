import { expect, test } from 'vitest';
import { annotationWarnings } from '../../../operator/webhook/annotations.ts';
import { injectionPatch } from '../../../operator/webhook/inject.ts';
import { specSchema } from '../../../sidecar/config/spec.ts';
import { patched } from './objects.ts';

const IMAGE = { image: 'ringside:test', imagePullPolicy: 'Never' };
const URL_VARIABLE = { name: 'RINGSIDE_URL', value: 'http://127.0.0.1:7400' };

function newPod(spec: object = {}, annotations: Record<string, string> = {}) {
  return { metadata: { annotations }, spec: { containers: [{ name: 'app' }], ...spec } };
}

function patchFor(pod, spec: object = {}, clusterName = 'docs') {
  return injectionPatch(pod, { namespace: 'shop', clusterName, spec: specSchema.parse(spec) }, IMAGE);
}

const inject = (pod, spec?: object) => patched(pod, patchFor(pod, spec));
const sidecarOf = (pod, spec?: object) => inject(pod, spec).spec.initContainers[0];
const variablesOf = (pod, spec?: object) =>
  Object.fromEntries(sidecarOf(pod, spec).env.map(({ name, value }) => [name, value]));

test('the sidecar goes first, and every other container gets RINGSIDE_URL unless it has one', () => {
  const own = { name: 'RINGSIDE_URL', value: 'http://localhost:7400' };
  const { spec } = inject(
    newPod({
      initContainers: [{ name: 'migrate', env: [{ name: 'A' }] }],
      containers: [{ name: 'app' }, { name: 'particular', env: [own] }],
      volumes: [{ name: 'data' }],
    }),
  );
  expect(spec.initContainers[0]).toMatchObject({ name: 'ringside', restartPolicy: 'Always', ...IMAGE });
  expect(spec.initContainers[1]).toEqual({ name: 'migrate', env: [URL_VARIABLE, { name: 'A' }] });
  expect(spec.containers).toEqual([
    { name: 'app', env: [URL_VARIABLE] },
    { name: 'particular', env: [own] },
  ]);
  expect(spec.volumes.map(({ name }) => name)).toEqual(['ringside-cluster', 'ringside-no-token', 'data']);
});

test('a second injection touches only containers that were added since', () => {
  const pod = inject(newPod());
  expect(patchFor(pod)).toEqual([]);
  pod.spec.containers.push({ name: 'late' });
  expect(patchFor(pod)).toEqual([{ op: 'add', path: '/spec/containers/1/env', value: [URL_VARIABLE] }]);
});

test("a name that the sidecar needs is refused, as is another Cluster's sidecar", () => {
  expect(() => patchFor(newPod({ containers: [{ name: 'ringside' }] }))).toThrow('container name ringside');
  expect(() => patchFor(newPod({ volumes: [{ name: 'ringside-cluster' }] }))).toThrow('volume name');
  expect(() => patchFor(inject(newPod()), {}, 'other')).toThrow('container name ringside');
});

test('annotations become variables, and an empty list of rings stays empty', () => {
  const annotations = {
    'ringside.dev/weight': ' 2 ',
    'ringside.dev/rings': '',
    'ringside.dev/app-port': '81',
  };
  expect(variablesOf(newPod({}, annotations))).toMatchObject({
    RINGSIDE_WEIGHT: '2',
    RINGSIDE_RINGS: '',
    RINGSIDE_APP: 'http://127.0.0.1:81',
    RINGSIDE_SEEDS: 'ringside-docs.shop.svc:7401',
  });
  expect(variablesOf(newPod())).not.toHaveProperty('RINGSIDE_RINGS');
});

test.for([
  ['weight', '0', 'a number from 0.01 to 1000'],
  ['weight', '', 'a number from 0.01 to 1000'],
  ['rings', 'default,cahce', 'any of default, cache'],
  ['rings', '$(HOME)', 'any of default, cache'],
  ['app-port', 'http', 'a whole number from 1 to 65535'],
  ['app-port', '7400', "any port but the sidecar's own"],
])('the annotation %s=%j is refused with what is allowed', ([name, value, allowed]) => {
  const pod = newPod({}, { [`ringside.dev/${name}`]: value });
  expect(() => patchFor(pod, { rings: [{ name: 'cache' }] })).toThrow(
    `ringside.dev/${name} is "${value}"; allowed: ${allowed}`,
  );
});

test('only unknown annotations of ours get a warning', () => {
  const annotations = { 'ringside.dev/wieght': '2', 'ringside.dev/weight': '2', 'example.com/a': 'b' };
  expect(annotationWarnings(annotations)).toEqual([expect.stringContaining('ringside.dev/wieght')]);
});

test('requests have defaults, which never exceed a stated limit', () => {
  expect(sidecarOf(newPod()).resources).toEqual({ requests: { cpu: '25m', memory: '96Mi' } });
  const resources = { requests: { cpu: 1 }, limits: { memory: '90Mi' } };
  expect(sidecarOf(newPod(), { sidecar: { resources } }).resources).toEqual(resources);
});

test('the sidecar names its user only in a pod that runs as root', () => {
  const userIn = (runAsUser: number) => sidecarOf(newPod({ securityContext: { runAsUser } })).securityContext;
  expect(userIn(0)).toMatchObject({ runAsNonRoot: true, runAsUser: 65_532 });
  expect(userIn(1000)).not.toHaveProperty('runAsUser');
});
