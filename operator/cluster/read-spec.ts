import { OWN_PORTS } from '../../sidecar/config/address.ts';
import { dropUnknownFields } from '../../sidecar/config/config-file.ts';
import { explainIssues } from '../../sidecar/config/explain.ts';
import { specSchema, type Spec } from '../../sidecar/config/spec.ts';
import type { Cluster } from '../kube/resources.ts';

export type SpecReading = { isValid: true; spec: Spec } | { isValid: false; fault: string };

const podSpecSchema = specSchema.refine(({ app }) => !OWN_PORTS.includes(app.port ?? 0), {
  path: ['app', 'port'],
  error: `any port but the sidecar's own (${OWN_PORTS.join(', ')})`,
});

/** Judges a spec as a sidecar will. The CRD cannot state every rule, and may be of another release. */
export function readSpec(cluster: Pick<Cluster, 'spec'>): SpecReading {
  // In an upgrade the CRD gains its new fields, and their defaults, while the old operator still serves.
  const spec: unknown = structuredClone(cluster.spec ?? {});
  dropUnknownFields(spec);
  const result = podSpecSchema.safeParse(spec);
  if (result.success) return { isValid: true, spec: result.data };
  const faults = explainIssues(result.error, spec, (path) => ['spec', ...path].join('.'));
  return { isValid: false, fault: faults.join('. ') };
}
