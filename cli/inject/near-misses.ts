/** Kinds, labels and annotations of ours that are misspelt or misplaced, and so would be passed over in silence. */
import { ANNOTATIONS, CLUSTER_LABEL } from '../../operator/cluster/names.ts';
import { nearestOfOurs } from '../../operator/injection/annotations.ts';
import { fieldAt } from '../../sidecar/config/field-at.ts';
import { API_GROUP, API_VERSION } from '../../sidecar/config/spec.ts';
import { nearest } from '../../sidecar/errors/nearest.ts';
import { quote } from '../../sidecar/errors/quote.ts';
import { isCluster } from './clusters.ts';
import type { InputObject } from './objects.ts';

/** Other products have a kind Cluster too, so the group must be nearly ours. */
export function clusterWarnings(object: InputObject): string[] {
  const { apiVersion = '', kind = '' } = object;
  const isNear = nearest(apiVersion.replace(/\/.*/, ''), [API_GROUP]) && nearest(kind, ['Cluster']);
  if (!isNear || isCluster(object)) return [];
  const line = object.manifest.lineOf([...object.path, kind === 'Cluster' ? 'apiVersion' : 'kind']);
  return [`line ${line} is not as in a Cluster, which has apiVersion: ${API_VERSION} and kind: Cluster`];
}

/** For a workload whose pods lack the label. */
export function labelWarnings(object: InputObject, podPath: string[]): string[] {
  const home = [...podPath, 'metadata', 'labels'];
  const places = [
    home,
    [...podPath, 'metadata', 'annotations'],
    ['metadata', 'labels'],
    ['metadata', 'annotations'],
  ];
  return places.flatMap((place) => strays(object, place, [CLUSTER_LABEL], home)).slice(0, 1);
}

/** A workload's own annotations do not reach its pods. */
export function misplacedAnnotations(object: InputObject, podPath: string[]): string[] {
  const home = [...podPath, 'metadata', 'annotations'];
  const missing = Object.values(ANNOTATIONS).filter(
    (name) => fieldAt(object.value, [...home, name]) === undefined,
  );
  return podPath.length === 0 ? [] : strays(object, ['metadata', 'annotations'], missing, home);
}

function strays(object: InputObject, place: string[], known: string[], home: string[]): string[] {
  return Object.keys(fieldAt(object.value, place) ?? {}).flatMap((name) => {
    const meant = nearestOfOurs(name, known);
    if (meant === undefined) return [];
    const line = object.manifest.lineOf([...object.path, ...place, name]);
    return `${quote(name)} at line ${line} has no effect; put ${name === meant ? 'it' : meant} in ${home.join('.')}`;
  });
}
