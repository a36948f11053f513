import { explainIssues } from '../../sidecar/config/explain.ts';
import { specSchema, type Spec } from '../../sidecar/config/spec.ts';
import type { Cluster } from '../kube/resources.ts';

export type SpecReading = { isValid: true; spec: Spec } | { isValid: false; fault: string };

/** Judges a spec as a sidecar will. The CRD cannot state every rule, and may be of another release. */
export function readSpec({ spec = {} }: Cluster): SpecReading {
  const result = specSchema.safeParse(spec);
  if (result.success) return { isValid: true, spec: result.data };
  const faults = explainIssues(result.error, spec, (path) => ['spec', ...path].join('.'));
  return { isValid: false, fault: faults.join('. ') };
}
