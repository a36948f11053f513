import { describe, expect, test } from 'vitest';
import { inject as planInjection } from '../../../operator/injection/inject.ts';
import { specSchema } from '../../../sidecar/config/spec.ts';
import { patched } from './objects.ts';

const IMAGE = { image: 'ringside:test', imagePullPolicy: 'Never' };
const URL_VARIABLE = { name: 'RINGSIDE_URL', value: 'http://127.0.0.1:7400' };

function newPod(spec: object = {}, annotations: Record<string, string> = {}) {
  return { metadata: { annotations, labels: {} }, spec: { containers: [{ name: 'app' }], ...spec } };
}

function injectionOf(pod, spec: object = {}, more: object = {}) {
  return planInjection(pod, {
    namespace: 'shop',
    clusterName: 'docs',
    spec: specSchema.parse(spec),
    image: IMAGE,
    ...more,
  });
}

const patchFor = (pod, spec?: object, more?: object) => injectionOf(pod, spec, more).patch;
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
    { name: 'app', env: [URL_VARIABLE], lifecycle: expect.anything() },
    { name: 'particular', env: [own] },
  ]);
  expect(spec.volumes.map(({ name }) => name)).toEqual(['ringside-cluster', 'ringside-no-token', 'data']);
});

test("etcd's Secret is mounted in the sidecar alone", () => {
  const ledger = { backend: 'etcd', endpoints: ['https://etcd:2379'], secretName: 'etcd-client' };
  const { spec } = inject(newPod(), { ledger });
  const { name } = spec.volumes.find(({ secret }) => secret?.secretName === 'etcd-client');
  const mountPath = variablesOf(newPod(), { ledger }).RINGSIDE_LEDGER_SECRET;
  expect(spec.initContainers[0].volumeMounts).toContainEqual({ name, mountPath, readOnly: true });
  expect(spec.containers[0].volumeMounts).toBeUndefined();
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
  expect(() => patchFor(inject(newPod()), {}, { clusterName: 'other' })).toThrow('container name ringside');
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
  ['app-container', 'ap', "one of the pod's containers (app)"],
  ['app-port', '7400', "any port but the sidecar's own"],
])('the annotation %s=%j is refused with what is allowed', ([name, value, allowed]) => {
  const pod = newPod({}, { [`ringside.dev/${name}`]: value });
  expect(() => patchFor(pod, { rings: [{ name: 'cache' }] })).toThrow(
    `ringside.dev/${name} is "${value}"; allowed: ${allowed}`,
  );
});

test('only unknown annotations of ours get a warning', () => {
  const annotations = { 'ringside.dev/wieght': '2', 'ringside.dev/weight': '2', 'example.com/a': 'b' };
  expect(injectionOf(newPod({}, annotations)).warnings).toEqual([
    expect.stringContaining('ringside.dev/wieght'),
  ]);
});

test('requests have defaults, which never exceed a stated limit', () => {
  expect(sidecarOf(newPod()).resources).toEqual({ requests: { cpu: '25m', memory: '96Mi' } });
  const resources = { requests: { cpu: 1 }, limits: { memory: '90Mi' } };
  expect(sidecarOf(newPod(), { sidecar: { resources } }).resources).toEqual(resources);
});

test('the sidecar asks for none of a resource that the pod states for all its containers', () => {
  const requestsIn = (resources: object) => sidecarOf(newPod({ resources })).resources.requests;
  expect(requestsIn({ limits: { memory: '1Gi' } })).toEqual({ cpu: '25m' });
  expect(requestsIn({ requests: { cpu: 1 } })).toEqual({ memory: '96Mi' });
});

test('the sidecar names its user only in a pod that runs as root', () => {
  const userIn = (runAsUser: number) => sidecarOf(newPod({ securityContext: { runAsUser } })).securityContext;
  expect(userIn(0)).toMatchObject({ runAsNonRoot: true, runAsUser: 65_532 });
  expect(userIn(1000)).not.toHaveProperty('runAsUser');
});

const hookedIn = (pod, spec?: object) =>
  inject(pod, spec)
    .spec.containers.filter(({ lifecycle }) => lifecycle?.preStop?.httpGet)
    .map(({ name }) => name);

test("both hooks show the sidecar's token, which no two pods share", () => {
  const { spec } = inject(newPod({ terminationGracePeriodSeconds: 60 }), {
    ingress: { keyFrom: [{ query: 'a' }] },
  });
  const token = spec.initContainers[0].env.find(({ name }) => name === 'RINGSIDE_HOOK_TOKEN').value;
  const httpHeaders = [{ name: 'Authorization', value: `Bearer ${token}` }];
  expect(
    [spec.containers[0], spec.initContainers[0]].map(({ lifecycle }) => lifecycle.preStop.httpGet),
  ).toEqual([
    { path: '/hooks/app-stopping?delay=5000ms&grace=60s', port: 7402, httpHeaders },
    { path: '/hooks/pod-stopping?delay=5000ms', port: 7402, httpHeaders },
  ]);
  expect(variablesOf(newPod()).RINGSIDE_HOOK_TOKEN).not.toBe(token);
});

test('the app is the container that is named, or has the port, or else the first, with a warning', () => {
  const containers = [{ name: 'logs' }, { name: 'web', ports: [{ containerPort: 80 }] }, { name: 'worker' }];
  const spec = { app: { port: 80 } };
  expect(hookedIn(newPod({ containers }, { 'ringside.dev/app-container': 'worker' }), spec)).toEqual([
    'worker',
  ]);
  expect(hookedIn(newPod({ containers }), spec)).toEqual(['web']);
  expect(injectionOf(newPod({ containers }), spec).warnings).toEqual([]);
  expect(hookedIn(newPod({ containers }))).toEqual(['logs']);
  expect(injectionOf(newPod({ containers })).warnings).toEqual([expect.stringContaining('app-container')]);
  expect(hookedIn(newPod({}, { 'ringside.dev/rings': '' }))).toEqual([]);
});

test("an app's own hooks are kept, and its preStop gets a warning", () => {
  const own = { exec: { command: ['true'] } };
  const podWith = (lifecycle) => newPod({ containers: [{ name: 'app', lifecycle }] });
  expect(inject(podWith({ preStop: own })).spec.containers[0].lifecycle).toEqual({ preStop: own });
  expect(injectionOf(podWith({ preStop: own })).warnings).toEqual([
    expect.stringContaining('its own preStop'),
  ]);
  expect(inject(podWith({ postStart: own })).spec.containers[0].lifecycle).toMatchObject({
    postStart: own,
    preStop: { httpGet: {} },
  });
});

test("a port of the sidecar's is refused, and the ingress port only where there is ingress", () => {
  const podWith = (containerPort) => newPod({ containers: [{ name: 'app', ports: [{ containerPort }] }] });
  expect(() => patchFor(podWith(7401))).toThrow('the container app declares the port 7401');
  expect(() => patchFor(podWith(7403), { ingress: { keyFrom: [{ query: 'a' }] } })).toThrow('port 7403');
  expect(patchFor(podWith(7403))).not.toEqual([]);
});

test.for([
  ['ReplicaSet', 'default', true],
  ['StatefulSet', 'default', true],
  ['ReplicaSet', '', false],
  ['Job', 'default', false],
  ['DaemonSet', 'default', false],
  [undefined, 'default', false],
])('a pod of a %s on the rings %j is under the budget: %s', ([workloadKind, rings, isBudgeted]) => {
  const pod = newPod({}, { 'ringside.dev/rings': rings });
  expect('ringside.dev/budgeted' in patched(pod, patchFor(pod, {}, { workloadKind })).metadata.labels).toBe(
    isBudgeted,
  );
});

describe('a data volume', () => {
  const claim = { name: 'data', persistentVolumeClaim: { claimName: 'data-app-0' } };
  const podWith = (volume: object, more: object = {}) =>
    newPod({ volumes: [volume], ...more }, { 'ringside.dev/data-volume': 'data' });

  test('is mounted, writable, in the sidecar alone, as its data dir', () => {
    const pod = podWith(claim);
    const { spec } = inject(pod);
    const mountPath = variablesOf(pod).RINGSIDE_DATA_DIR;
    expect(mountPath).toBe('/var/lib/ringside');
    expect(spec.initContainers[0].volumeMounts).toContainEqual({ name: 'data', mountPath });
    expect(spec.containers[0].volumeMounts).toBeUndefined();
    expect(spec.securityContext).toEqual({ fsGroup: 65_532, fsGroupChangePolicy: 'OnRootMismatch' });
    expect(injectionOf(pod).warnings).toEqual([expect.stringContaining('the pod gets fsGroup 65532')]);
  });

  test('is not used without the annotation', () => {
    const pod = newPod({ volumes: [claim] });
    expect(variablesOf(pod)).not.toHaveProperty('RINGSIDE_DATA_DIR');
    expect(sidecarOf(pod).volumeMounts.map(({ name }) => name)).not.toContain('data');
    expect(inject(pod).spec.securityContext).toBeUndefined();
  });

  test("keeps what the pod's security context says, and an emptyDir needs none", () => {
    const contextOf = (securityContext) => inject(podWith(claim, { securityContext })).spec.securityContext;
    expect(contextOf({ fsGroup: 0 })).toEqual({ fsGroup: 0 });
    const own = { runAsUser: 7, fsGroupChangePolicy: 'Always' };
    expect(contextOf(own)).toEqual({ ...own, fsGroup: 65_532 });
    expect(inject(podWith({ name: 'data', emptyDir: {} })).spec.securityContext).toBeUndefined();
  });

  test.for([
    [{ name: 'other', emptyDir: {} }, '(other)'],
    [{ name: 'data', configMap: {} }, '(it has none)'],
    [{ name: 'data', persistentVolumeClaim: { readOnly: true } }, '(it has none)'],
  ])('is refused if the pod has only %j', ([volume, choices]) => {
    expect(() => patchFor(podWith(volume))).toThrow('the annotation ringside.dev/data-volume is "data"');
    expect(() => patchFor(podWith(volume))).toThrow(choices);
  });

  test.for([
    [claim, 'StatefulSet', []],
    [claim, 'ReplicaSet', [expect.stringContaining('one claim for all these pods')]],
    [{ name: 'data', hostPath: {} }, 'StatefulSet', [expect.stringContaining('is a hostPath')]],
  ])('of %j in a %s gets a warning only if it may not work', ([volume, workloadKind, warnings]) => {
    const pod = podWith(volume, { securityContext: { fsGroup: 1 } });
    expect(injectionOf(pod, {}, { workloadKind }).warnings).toEqual(warnings);
  });
});
