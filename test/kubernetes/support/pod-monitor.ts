import * as z from 'zod';
import { metaLabel } from './pod-discovery.ts';

const relabeling = z.strictObject({
  action: z.string(),
  sourceLabels: z.array(z.string()).optional(),
  targetLabel: z.string(),
  replacement: z.string().optional(),
});

/** Strict, so that a field which is not translated below fails the test instead of going untested. */
const specSchema = z.strictObject({
  namespaceSelector: z
    .union([z.strictObject({ any: z.literal(true) }), z.strictObject({ matchNames: z.array(z.string()) })])
    .optional(),
  selector: z.strictObject({
    matchLabels: z.record(z.string(), z.string()).default({}),
    matchExpressions: z.array(z.strictObject({ key: z.string(), operator: z.literal('Exists') })).default([]),
  }),
  podMetricsEndpoints: z.tuple([
    z.strictObject({ port: z.string(), interval: z.string(), relabelings: z.array(relabeling) }),
  ]),
});

/** The scrape config that the Prometheus operator makes of a PodMonitor. */
export function scrapeConfigOf({ metadata, spec }) {
  const { namespaceSelector = { matchNames: [metadata.namespace] }, ...rest } = specSchema.parse(spec);
  const { matchLabels, matchExpressions } = rest.selector;
  const [{ port, interval, relabelings }] = rest.podMetricsEndpoints;
  const names = 'matchNames' in namespaceSelector ? namespaceSelector.matchNames : [];

  const meta = (name: string) => [metaLabel(name)];
  const keep = (name: string, regex: string) => ({ action: 'keep', source_labels: meta(name), regex });
  return {
    job_name: `podMonitor/${metadata.namespace}/${metadata.name}/0`,
    scrape_interval: interval,
    kubernetes_sd_configs: [{ role: 'pod', namespaces: { names } }],
    relabel_configs: [
      { action: 'drop', source_labels: meta('pod_phase'), regex: 'Failed|Succeeded' },
      ...Object.entries(matchLabels).map(([key, value]) => keep(`pod_label_${key}`, value)),
      ...matchExpressions.map(({ key }) => keep(`pod_labelpresent_${key}`, 'true')),
      keep('pod_container_port_name', port),
      { source_labels: meta('namespace'), target_label: 'namespace' },
      { source_labels: meta('pod_container_name'), target_label: 'container' },
      { source_labels: meta('pod_name'), target_label: 'pod' },
      { target_label: 'job', replacement: `${metadata.namespace}/${metadata.name}` },
      { target_label: 'endpoint', replacement: port },
      ...relabelings.map(({ sourceLabels, targetLabel, ...others }) => ({
        ...others,
        source_labels: sourceLabels,
        target_label: targetLabel,
      })),
    ],
  };
}
