import { stringify } from 'yaml';
import { ledgerEntryCrd } from '../ledger/crd.ts';
import { clusterCrd } from './crd.ts';

// Helm upgrades a template, though nothing in a chart's crds/. Deleting a CRD deletes all of its objects.
const KEPT = { 'helm.sh/resource-policy': 'keep' };

/** Each CRD as a file to apply, and as a template of the chart. By path. */
export function crdFiles(): Record<string, string> {
  const [spec, entry] = ['sidecar/config/spec.ts', 'operator/ledger/crd.ts'];
  return {
    'crds/clusters.ringside.dev.yaml': toYaml(spec, clusterCrd()),
    'crds/ledgerentries.ringside.dev.yaml': toYaml(entry, ledgerEntryCrd()),
    'helm/ringside/templates/crd.yaml': toYaml(spec, clusterCrd(KEPT)).replaceAll('{{', '{{ `{{` }}'),
    'helm/ringside/templates/ledger-crd.yaml': toYaml(entry, ledgerEntryCrd(KEPT)),
  };
}

function toYaml(source: string, document: object): string {
  const header = `# Generated from ${source} by \`npm run generate\`. Do not edit.\n`;
  // Kubernetes reads YAML 1.1, in which a bare `on` or `no` is a boolean.
  return header + stringify(document, { version: '1.1', aliasDuplicateObjects: false, lineWidth: 0 });
}
