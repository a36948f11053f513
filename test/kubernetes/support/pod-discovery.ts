/** Debian's Prometheus is built without Kubernetes discovery, so this does the work of its role `pod`, once. */
import { kubectl } from './commands.ts';

/** The label under which discovery gives a fact, such as `pod_name`, to relabelling. */
export function metaLabel(fact: string): string {
  return `__meta_kubernetes_${fact.replaceAll(/\W/g, '_')}`;
}

/** The same scrape config, with the targets that its one `kubernetes_sd_config` would find now. */
export async function withPodsDiscovered({ kubernetes_sd_configs: [discovery], ...config }) {
  if (discovery.role !== 'pod') throw new Error(`the role is ${discovery.role}; allowed: pod`);
  const selector = discovery.selectors?.map(({ label }) => label).join() ?? '';
  const namespaces = discovery.namespaces?.names ?? [];
  const { items } = JSON.parse(
    await kubectl('get', 'pods', '--all-namespaces', `--selector=${selector}`, '--output=json'),
  );
  const pods = items.filter(
    ({ metadata, status }) =>
      status.podIP && (namespaces.length === 0 || namespaces.includes(metadata.namespace)),
  );
  return { ...config, static_configs: pods.flatMap(targetsOf) };
}

/** One for each port of each container. */
function targetsOf({ metadata, spec, status }) {
  const { containers, initContainers = [] } = spec;
  const podLabels = Object.entries(metadata.labels ?? {}).flatMap(([key, value]) => [
    [`pod_label_${key}`, value],
    [`pod_labelpresent_${key}`, true],
  ]);
  return [...containers, ...initContainers].flatMap((container) =>
    (container.ports ?? []).map(({ name = '', containerPort }) => {
      const facts = Object.entries({
        namespace: metadata.namespace,
        pod_name: metadata.name,
        pod_phase: status.phase,
        pod_container_name: container.name,
        pod_container_init: initContainers.includes(container),
        pod_container_port_name: name,
        pod_container_port_number: containerPort,
        ...Object.fromEntries(podLabels),
      });
      return {
        targets: [`${status.podIP}:${containerPort}`],
        labels: Object.fromEntries(facts.map(([fact, value]) => [metaLabel(fact), String(value)])),
      };
    }),
  );
}
