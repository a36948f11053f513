import { OWN_PORTS } from '../../sidecar/config/address.ts';
import { dropUnknownFields } from '../../sidecar/config/config-file.ts';
import { explainIssues, type Namer } from '../../sidecar/config/explain.ts';
import { specSchema, type Spec } from '../../sidecar/config/spec.ts';
import type { Cluster } from '../kube/resources.ts';

export type SpecReading = { isValid: true; spec: Spec } | { isValid: false; fault: string };

export interface SpecSource {
  /** An unknown field is a misspelling, unless an API server has stored it, perhaps for a later release. */
  isStored?: boolean;
  nameOf?: Namer;
}

const podSpecSchema = specSchema.refine(({ app }) => !OWN_PORTS.includes(app.port ?? 0), {
  path: ['app', 'port'],
  error: `any port but the sidecar's own (${OWN_PORTS.join(', ')})`,
});

/** Judges a spec as a sidecar will. The CRD cannot state every rule, and may be of another release. */
export function readSpec(
  cluster: Pick<Cluster, 'spec'>,
  { isStored = true, nameOf = (path) => ['spec', ...path].join('.') }: SpecSource = {},
): SpecReading {
  const spec: unknown = structuredClone(cluster.spec ?? {});
  // In an upgrade the CRD gains its new fields, and their defaults, while the old operator still serves.
  if (isStored) dropUnknownFields(spec);
  const result = podSpecSchema.safeParse(spec);
  if (result.success) return { isValid: true, spec: result.data };
  return { isValid: false, fault: explainIssues(result.error, spec, nameOf).join('. ') };
}
