/** The Kubernetes objects in a document, and where each keeps its pod. */
import { fieldAt } from '../../sidecar/config/field-at.ts';
import { didYouMean } from '../../sidecar/errors/nearest.ts';
import type { Manifest } from './manifest.ts';

const TEMPLATE = ['spec', 'template'];
/** With the API version, since other groups have a Job or a StatefulSet of another shape. */
const POD_PATHS = new Map([
  ['v1 Pod', []],
  ['v1 ReplicationController', TEMPLATE],
  ['apps/v1 Deployment', TEMPLATE],
  ['apps/v1 StatefulSet', TEMPLATE],
  ['apps/v1 DaemonSet', TEMPLATE],
  ['apps/v1 ReplicaSet', TEMPLATE],
  ['batch/v1 Job', TEMPLATE],
  ['batch/v1 CronJob', ['spec', 'jobTemplate', ...TEMPLATE]],
]);

export interface InputObject {
  manifest: Manifest;
  /** From the document's root, which it is unless it is an item of a list. */
  path: string[];
  value: unknown;
  place: string;
  apiVersion: string | undefined;
  kind: string | undefined;
  name: string | undefined;
  namespace: string | undefined;
}

export function objectsIn(manifest: Manifest, path: string[] = []): InputObject[] {
  const value = fieldAt(manifest.value, path);
  if (value === undefined) return [];
  const text = (...field: string[]): string | undefined => {
    const found = fieldAt(value, field);
    return typeof found === 'string' && found !== '' ? found : undefined;
  };
  const [apiVersion, kind] = [text('apiVersion'), text('kind')];
  const items = fieldAt(value, ['items']);
  if (kind?.endsWith('List') && Array.isArray(items)) {
    return items.flatMap((_, index) => objectsIn(manifest, [...path, 'items', String(index)]));
  }
  const [name, namespace] = [text('metadata', 'name'), text('metadata', 'namespace')];
  const place = `${manifest.place} (${kind ?? 'no kind'} ${name ?? 'with no name'})`;
  return [{ manifest, path, value, place, apiVersion, kind, name, namespace }];
}

/** Names a field of the object, with the line of `spot`. */
export function nameIn({ manifest, path }: InputObject, field: PropertyKey[], spot = field): string {
  return `${field.join('.')} at line ${manifest.lineOf([...path, ...spot])}`;
}

/** From the object to its pod or pod template. Nothing for a kind that makes no pods. */
export function podPathOf({ apiVersion, kind }: InputObject): string[] | undefined {
  return POD_PATHS.get(`${apiVersion} ${kind}`);
}

/** For a kind that makes no pods here. Empty unless it is nearly one that does. */
export function kindHint({ apiVersion, kind }: InputObject): string {
  return didYouMean(`${apiVersion} ${kind}`, [...POD_PATHS.keys()]);
}

/** The names of the volumes that a StatefulSet adds to each of its pods. */
export function claimTemplatesOf({ kind, value }: InputObject): string[] {
  const templates = fieldAt(value, ['spec', 'volumeClaimTemplates']);
  if (kind !== 'StatefulSet' || !Array.isArray(templates)) return [];
  return templates
    .map((one) => fieldAt(one, ['metadata', 'name']))
    .filter((name) => typeof name === 'string');
}
