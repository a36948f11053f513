import { stringify } from 'yaml';
import { clusterCrd } from './crd.ts';

const HEADER = '# Generated from sidecar/config/spec.ts by `npm run generate`. Do not edit.\n';

/** The CRD as a file to apply, and as a template of the chart. By path. */
export function crdFiles(): Record<string, string> {
  // Helm upgrades a template, though nothing in a chart's crds/. Deleting a CRD deletes every Cluster.
  const kept = clusterCrd({ 'helm.sh/resource-policy': 'keep' });
  return {
    'crds/clusters.ringside.dev.yaml': toYaml(clusterCrd()),
    'helm/ringside/templates/crd.yaml': toYaml(kept).replaceAll('{{', '{{ `{{` }}'),
  };
}

function toYaml(document: object): string {
  // Kubernetes reads YAML 1.1, in which a bare `on` or `no` is a boolean.
  return HEADER + stringify(document, { version: '1.1', aliasDuplicateObjects: false, lineWidth: 0 });
}
