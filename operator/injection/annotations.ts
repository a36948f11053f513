/** The annotations that tune one pod. They are judged here, since a bad one would crash the sidecar. */
import { OWN_PORTS } from '../../sidecar/config/address.ts';
import { numeric, port } from '../../sidecar/config/fields.ts';
import { ringNames } from '../../sidecar/config/rings.ts';
import { memberSchema } from '../../sidecar/config/settings.ts';
import { API_GROUP, type Spec } from '../../sidecar/config/spec.ts';
import { nearest } from '../../sidecar/errors/nearest.ts';
import { quote } from '../../sidecar/errors/quote.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';
import { ANNOTATIONS, KEYRING_STEP_ANNOTATION } from '../cluster/names.ts';
import type { NewPod, Volume } from './new-pod.ts';

const READ_ONLY_KINDS = ['secret', 'configMap', 'downwardAPI', 'projected', 'image'] as const;

/** What a pod's annotations say. A field is undefined where they are silent. */
export interface Tuning {
  weight: number | undefined;
  rings: string[] | undefined;
  appPort: number | undefined;
  appContainer: string | undefined;
  dataVolume: Volume | undefined;
}

/** `claimTemplates` name volumes that the pod has yet to be given. Throws a UserError for a bad value. */
export function readTuning(pod: NewPod, spec: Spec, claimTemplates: string[] = []): Tuning {
  const read = <Value>(name: string, parse: (text: string) => Value): Value | undefined => {
    const text = pod.metadata.annotations?.[name];
    return text === undefined ? undefined : parse(text.trim());
  };
  return {
    weight: read(ANNOTATIONS.weight, readWeight),
    rings: read(ANNOTATIONS.rings, (text) => readRings(text, spec)),
    appPort: read(ANNOTATIONS.appPort, readAppPort),
    appContainer: read(ANNOTATIONS.appContainer, (text) => readAppContainer(text, pod)),
    dataVolume: read(ANNOTATIONS.dataVolume, (text) => readDataVolume(text, pod, claimTemplates)),
  };
}

/** An unknown annotation of ours is probably misspelt, but may be for a later release. */
export function annotationWarnings({ metadata }: NewPod): string[] {
  const known: string[] = Object.values(ANNOTATIONS);
  const misspelt = Object.keys(metadata.annotations ?? {}).flatMap((name) => {
    if (known.includes(name) || name === KEYRING_STEP_ANNOTATION) return [];
    const meant = nearestOfOurs(name, known);
    if (meant !== undefined) return `the annotation ${name} has no effect; did you mean ${meant}?`;
    return name.startsWith(`${API_GROUP}/`)
      ? `the annotation ${name} has no effect; known: ${known.join(', ')}`
      : [];
  });
  const misplaced = Object.keys(metadata.labels ?? {}).filter((name) => known.includes(name));
  return [...misspelt, ...misplaced.map((name) => `the label ${name} has no effect; make it an annotation`)];
}

/** Which of our labels or annotations `name` was meant to be. The prefix that they share makes none nearer. */
export function nearestOfOurs(name: string, known: string[]): string | undefined {
  const [prefix = '', ending = ''] = name.split('/');
  if (nearest(prefix, [API_GROUP]) === undefined) return undefined;
  const meant = nearest(
    ending,
    known.map((one) => one.slice(`${API_GROUP}/`.length)),
  );
  return meant && `${API_GROUP}/${meant}`;
}

function readWeight(text: string): number {
  const { data, error } = memberSchema.shape.weight.safeParse(text);
  return data ?? refuse(ANNOTATIONS.weight, text, error?.issues[0]?.message);
}

function readRings(text: string, spec: Spec): string[] {
  const declared = ringNames(spec);
  const { data } = memberSchema.shape.rings.safeParse(text);
  if (data?.every((ring) => declared.includes(ring))) return data;
  const allowed = `any of ${declared.join(', ')}, with commas between, or "" for a client; the Cluster's spec.rings adds more`;
  return refuse(ANNOTATIONS.rings, text, allowed);
}

function readAppPort(text: string): number {
  const { data, error } = numeric(port).safeParse(text);
  if (data === undefined) return refuse(ANNOTATIONS.appPort, text, error?.issues[0]?.message);
  if (!OWN_PORTS.includes(data)) return data;
  return refuse(ANNOTATIONS.appPort, text, `any port but the sidecar's own (${OWN_PORTS.join(', ')})`);
}

function readAppContainer(text: string, { spec }: NewPod): string {
  const names = (spec.containers ?? []).map(({ name }) => name);
  if (names.includes(text)) return text;
  return refuse(ANNOTATIONS.appContainer, text, `one of the pod's containers (${names.join(', ')})`);
}

function readDataVolume(text: string, { spec }: NewPod, claimTemplates: string[]): Volume {
  const claims = claimTemplates.map((name) => ({ name, persistentVolumeClaim: {} }));
  const volumes = [...claims, ...(spec.volumes ?? []).filter(isWritable)];
  const names = volumes.map(({ name }) => name).join(', ') || 'it has none';
  const allowed = `one of the pod's writable volumes or its StatefulSet's volumeClaimTemplates (${names})`;
  return volumes.find(({ name }) => name === text) ?? refuse(ANNOTATIONS.dataVolume, text, allowed);
}

function isWritable(volume: Volume): boolean {
  return !READ_ONLY_KINDS.some((kind) => volume[kind]) && volume.persistentVolumeClaim?.readOnly !== true;
}

function refuse(annotation: string, text: string, allowed: string | undefined): never {
  throw new UserError(`the annotation ${annotation} is ${quote(text)}; allowed: ${allowed}`);
}
