import { CLUSTER_LABEL, SIDECAR_CONTAINER } from '../../operator/cluster/names.ts';
import { inject } from '../../operator/injection/inject.ts';
import { newPodSchema, type NewPod } from '../../operator/injection/new-pod.ts';
import type { SidecarImage } from '../../operator/injection/sidecar-container.ts';
import type { Spec } from '../../sidecar/config/spec.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';
import { checkClusterName, findSpec, isCluster, validSpec } from './clusters.ts';
import { fieldAt } from '../../sidecar/config/field-at.ts';
import { blaming, formatManifests, parseManifests } from './manifest.ts';
import { clusterWarnings, labelWarnings, misplacedAnnotations } from './near-misses.ts';
import { claimTemplatesOf, kindHint, nameIn, objectsIn, podPathOf, type InputObject } from './objects.ts';
import type { Source } from './sources.ts';

const LABEL_PATH = ['metadata', 'labels', CLUSTER_LABEL];

export interface InjectOptions {
  image: SidecarImage;
  /** For workloads whose pods have no label. */
  cluster?: string | undefined;
  /** For pods whose Cluster is not in the input. */
  fallbackSpec?: Spec | undefined;
}

export type Tally = Record<'injected' | 'present' | 'unlabelled' | 'other', number>;

interface Outcome {
  result: keyof Tally;
  warnings: string[];
}

/** Throws a UserError that names the file, the document and the cause. */
export function injectManifests(
  sources: Source[],
  options: InjectOptions,
): { text: string; warnings: string[]; tally: Tally } {
  const manifests = sources.flatMap(parseManifests);
  const objects = manifests.flatMap((manifest) => objectsIn(manifest));
  // A command that failed earlier in a pipeline must not look like success.
  if (objects.length === 0)
    throw new UserError(`no manifest in ${sources.map(({ name }) => name).join(', ')}`);

  const clusters = objects.filter(isCluster);
  const tally = { injected: 0, present: 0, unlabelled: 0, other: 0 };
  const warnings = objects.flatMap((object) => {
    const outcome = blaming(object.place, () => injectObject(object, clusters, options));
    tally[outcome.result]++;
    return outcome.warnings.map((warning) => `${object.place}: ${warning}`);
  });
  if (tally.injected + tally.present === 0 && tally.unlabelled > 0) {
    warnings.push(`no pod template has the label ${CLUSTER_LABEL}; add it, or pass --cluster NAME`);
  }
  return { text: formatManifests(manifests), warnings, tally };
}

function injectObject(object: InputObject, clusters: InputObject[], options: InjectOptions): Outcome {
  const { manifest, value, namespace, kind } = object;
  const podPath = podPathOf(object);
  if (!podPath) {
    const isLabelled = [['spec', 'template'], ...(kind?.toLowerCase() === 'pod' ? [[]] : [])].some(
      (path) => fieldAt(value, [...path, ...LABEL_PATH]) !== undefined,
    );
    const warning = `its pods have the label, but ${kind} of ${object.apiVersion} is not a kind that can be injected${kindHint(object)}`;
    return { result: 'other', warnings: isLabelled ? [warning] : clusterWarnings(object) };
  }
  const label = fieldAt(value, [...podPath, ...LABEL_PATH]);
  const clusterName = label === undefined ? options.cluster : label;
  if (clusterName === undefined) {
    return { result: 'unlabelled', warnings: labelWarnings(object, podPath) };
  }
  const line = manifest.lineOf([...object.path, ...podPath, ...LABEL_PATH]);
  checkClusterName(`the label ${CLUSTER_LABEL} at line ${line}`, clusterName);

  const pod = readPod(object, podPath);
  const spec = findSpec(clusters, clusterName, namespace) ?? options.fallbackSpec;
  const owner = pod.metadata.ownerReferences?.find(({ controller }) => controller);
  const { patch, warnings } = inject(pod, {
    namespace,
    clusterName,
    spec: spec ?? validSpec({}),
    image: options.image,
    workloadKind: kind === 'Pod' ? owner?.kind : kind,
    claimTemplates: claimTemplatesOf(object),
  });
  const root = [...object.path, ...podPath];
  if (label === undefined) manifest.add([...root, ...LABEL_PATH], clusterName);
  for (const operation of patch) manifest.add([...root, ...stepsOf(operation.path)], operation.value);

  const index = pod.spec.initContainers?.findIndex(({ name }) => name === SIDECAR_CONTAINER) ?? -1;
  if (index >= 0) {
    const image = fieldAt(value, [...podPath, 'spec', 'initContainers', String(index), 'image']);
    const warning = `its sidecar keeps the image ${String(image)}; to change that, inject the original manifest`;
    return { result: 'present', warnings: image === options.image.image ? [] : [warning] };
  }
  const guess = `the Cluster ${clusterName} is not in the input, so its spec is taken to be the defaults; add it, or pass --config`;
  const all = [...(spec ? [] : [guess]), ...misplacedAnnotations(object, podPath), ...warnings];
  return { result: 'injected', warnings: all };
}

function readPod(object: InputObject, podPath: string[]): NewPod {
  const { data, error } = newPodSchema.safeParse({
    metadata: fieldAt(object.value, [...podPath, 'metadata']) ?? {},
    spec: fieldAt(object.value, [...podPath, 'spec']),
  });
  if (data?.spec.containers?.length) return data;
  const { path, message } = error?.issues[0] ?? { path: ['spec', 'containers'], message: 'there are none' };
  const cause = message
    .replace(/^Invalid input: /, '')
    .replace(
      /^expected string, received (number|boolean)$/,
      'Kubernetes takes only text here; put it in quotes',
    );
  throw new UserError(`${nameIn(object, [...podPath, ...path])}: ${cause}`);
}

/** Of a JSON Pointer (RFC 6901). */
function stepsOf(pointer: string): string[] {
  const steps = pointer.split('/').slice(1);
  return steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
}
