/** The annotations that tune one pod. They are judged here, since a bad one would crash the sidecar. */
import { DEFAULT_PORTS } from '../../sidecar/config/address.ts';
import { port } from '../../sidecar/config/fields.ts';
import { ringNames } from '../../sidecar/config/rings.ts';
import { memberSchema } from '../../sidecar/config/settings.ts';
import { API_GROUP, type Spec } from '../../sidecar/config/spec.ts';
import { quote } from '../../sidecar/errors/quote.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';
import { ANNOTATIONS } from '../cluster/names.ts';

type Annotations = Record<string, string | undefined>;

/** The sidecar's variables that the annotations set. Throws a UserError for a bad value. */
export function annotatedVariables(annotations: Annotations, spec: Spec): Record<string, string> {
  const [weight, rings, appPort] = [ANNOTATIONS.weight, ANNOTATIONS.rings, ANNOTATIONS.appPort].map((name) =>
    annotations[name]?.trim(),
  );
  return {
    ...(weight === undefined ? {} : { RINGSIDE_WEIGHT: String(readWeight(weight)) }),
    ...(rings === undefined ? {} : { RINGSIDE_RINGS: readRings(rings, spec).join(',') }),
    ...(appPort === undefined ? {} : { RINGSIDE_APP: `http://127.0.0.1:${readAppPort(appPort)}` }),
  };
}

/** An unknown annotation of ours is probably misspelt, but may be for a later release. */
export function annotationWarnings(annotations: Annotations): string[] {
  const known: string[] = Object.values(ANNOTATIONS);
  return Object.keys(annotations)
    .filter((name) => name.startsWith(`${API_GROUP}/`) && !known.includes(name))
    .map((name) => `the annotation ${name} has no effect; known: ${known.join(', ')}`);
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
  const { data, error } = port.safeParse(/^\d+$/.test(text) ? Number(text) : text);
  if (data === undefined) return refuse(ANNOTATIONS.appPort, text, error?.issues[0]?.message);
  const taken: number[] = Object.values(DEFAULT_PORTS);
  if (!taken.includes(data)) return data;
  return refuse(ANNOTATIONS.appPort, text, `any port but the sidecar's own (${taken.join(', ')})`);
}

function refuse(annotation: string, text: string, allowed: string | undefined): never {
  throw new UserError(`the annotation ${annotation} is ${quote(text)}; allowed: ${allowed}`);
}
