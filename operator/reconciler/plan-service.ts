import { isDeepStrictEqual } from 'node:util';
import { DEFAULT_PORTS } from '../../sidecar/config/address.ts';
import { CLUSTER_LABEL } from '../cluster/names.ts';
import type { PatchOperation } from '../kube/kube.ts';
import { SERVICES, type Cluster, type Service } from '../kube/resources.ts';
import { ownershipFault, planCreation, planRepair, type ObjectPlan } from './owned-object.ts';

/** The headless Service, whose DNS name gives members their seeds even while the operator is down. */
export function planService(cluster: Cluster, service: Service | undefined): ObjectPlan {
  const wanted: Service['spec'] = {
    selector: { [CLUSTER_LABEL]: cluster.metadata.name },
    // Members join before their apps are ready.
    publishNotReadyAddresses: true,
    ports: [{ name: 'peer', port: DEFAULT_PORTS.peer, protocol: 'TCP' }],
  };
  if (!service) return planCreation(cluster, SERVICES, { spec: { clusterIP: 'None', ...wanted } });

  const foreign = ownershipFault(cluster, SERVICES, service);
  if (foreign) return { fault: foreign };
  const changes = (['selector', 'publishNotReadyAddresses', 'ports'] as const)
    .filter((field) => !isDeepStrictEqual(service.spec[field], wanted[field]))
    .map((field): PatchOperation => ({ op: 'add', path: `/spec/${field}`, value: wanted[field] }));
  return { write: planRepair(cluster, SERVICES, service, changes) };
}
