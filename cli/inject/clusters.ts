/** Finding a pod's Cluster with no API server to ask. */
import { isDeepStrictEqual } from 'node:util';
import { MAX_CLUSTER_NAME_LENGTH } from '../../operator/cluster/names.ts';
import { readSpec, type SpecSource } from '../../operator/cluster/read-spec.ts';
import { API_VERSION, type Spec } from '../../sidecar/config/spec.ts';
import { quote } from '../../sidecar/errors/quote.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';
import { fieldAt } from '../../sidecar/config/field-at.ts';
import { blaming } from './manifest.ts';
import { nameIn, type InputObject } from './objects.ts';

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
  const specs = matches.map((cluster) => blaming(cluster.place, () => specOf(cluster)));
  if (specs.every((spec) => isDeepStrictEqual(spec, specs[0]))) return specs[0];
  throw new UserError(
    `its Cluster could be any of these, which differ: ${matches.map(({ place }) => place).join('; ')}`,
  );
}

/** It goes to the API server as it is written, so it is read as strictly. */
function specOf(cluster: InputObject): Spec {
  return validSpec(fieldAt(cluster.value, ['spec']), {
    isStored: fieldAt(cluster.value, ['metadata', 'uid']) !== undefined,
    nameOf: (path, spot) => nameIn(cluster, ['spec', ...path], ['spec', ...spot]),
  });
}

export function validSpec(spec: unknown, source?: SpecSource): Spec {
  const reading = readSpec({ spec: spec ?? {} }, source);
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
