/** Finding a pod's Cluster with no API server to ask. */
import { isDeepStrictEqual } from 'node:util';
import { MAX_CLUSTER_NAME_LENGTH } from '../../operator/cluster/names.ts';
import { readSpec } from '../../operator/cluster/read-spec.ts';
import { dropUnknownFields } from '../../sidecar/config/config-file.ts';
import { API_VERSION, type Spec } from '../../sidecar/config/spec.ts';
import { quote } from '../../sidecar/errors/quote.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';
import { fieldAt } from '../field-at.ts';
import { blaming } from './manifest.ts';
import type { InputObject } from './objects.ts';

export function isCluster({ apiVersion, kind }: InputObject): boolean {
  return apiVersion === API_VERSION && kind === 'Cluster';
}

/** An object with no namespace may be applied to any, so it matches where nothing matches exactly. */
export function findSpec(
  clusters: InputObject[],
  name: string,
  namespace: string | undefined,
): Spec | undefined {
  const named = clusters.filter((cluster) => cluster.name === name);
  const exact = named.filter((cluster) => cluster.namespace === namespace);
  const matches =
    exact.length > 0 ? exact : named.filter((cluster) => !cluster.namespace || namespace === undefined);
  const specs = matches.map(({ place, value }) =>
    blaming(place, () =>
      validSpec(fieldAt(value, ['spec']), fieldAt(value, ['metadata', 'uid']) !== undefined),
    ),
  );
  if (specs.every((spec) => isDeepStrictEqual(spec, specs[0]))) return specs[0];
  throw new UserError(
    `its Cluster could be any of these, which differ: ${matches.map(({ place }) => place).join('; ')}`,
  );
}

/** An unknown field is a misspelling, unless an API server has stored it, perhaps for a later release. */
export function validSpec(spec: unknown, isStored = false): Spec {
  const [unknownField] = isStored ? [] : dropUnknownFields(structuredClone(spec ?? {}));
  if (unknownField)
    throw new UserError(
      `spec has the unknown field ${quote(unknownField)}; see \`kubectl explain ring.spec\``,
    );
  const reading = readSpec({ spec: spec ?? {} });
  if (!reading.isValid) throw new UserError(reading.fault);
  return reading.spec;
}

export function checkClusterName(what: string, name: unknown): asserts name is string {
  const isName = typeof name === 'string' && /^[a-z0-9](?:[a-z0-9-]*[a-z0-9])?$/.test(name);
  if (isName && name.length <= MAX_CLUSTER_NAME_LENGTH) return;
  throw new UserError(
    `${what} is ${quote(name)}; allowed: a Cluster's name, as text of 1 to ${MAX_CLUSTER_NAME_LENGTH} lower-case letters, digits or inner dashes`,
  );
}
