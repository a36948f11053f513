import { DEFAULT_PORTS, formatAddress } from '../../sidecar/config/address.ts';
import { SIDECAR_CONTAINER } from '../cluster/names.ts';
import type { Pod } from '../kube/resources.ts';
import type { Report } from './member-link.ts';

/** A labelled pod, as far as the ring is concerned. */
export interface MemberPod {
  name: string;
  uid: string;
  /** Of its peer port. Nothing until the pod has an IP address. */
  address: string | undefined;
  sidecar: 'running' | 'waiting' | 'absent';
  isTerminating: boolean;
  /** Nothing until it has been scheduled. */
  node: string | undefined;
  object: Pod;
}

/** By name. A finished pod is left out: its address may be another pod's by now. */
export function memberPods(pods: Pod[]): MemberPod[] {
  return pods
    .filter(({ status }) => status?.phase !== 'Succeeded' && status?.phase !== 'Failed')
    .map((pod): MemberPod => {
      const { name, uid, deletionTimestamp } = pod.metadata;
      const host = pod.status?.podIP;
      const address = host ? formatAddress({ host, port: DEFAULT_PORTS.peer }) : undefined;
      const isTerminating = deletionTimestamp !== undefined;
      return {
        name,
        uid,
        address,
        sidecar: sidecarOf(pod),
        isTerminating,
        node: pod.spec.nodeName,
        object: pod,
      };
    })
    .sort((one, other) => (one.name < other.name ? -1 : 1));
}

export function whyUnheard({ sidecar }: MemberPod, report: Report | undefined): string {
  if (report?.state === 'silent') return report.cause;
  if (sidecar === 'absent') return 'it has no sidecar';
  return sidecar === 'waiting' ? 'its sidecar is not running' : 'not linked yet';
}

function sidecarOf({ spec, status }: Pod): MemberPod['sidecar'] {
  const isSidecar = ({ name }: { name: string }): boolean => name === SIDECAR_CONTAINER;
  if (!spec.initContainers?.some(isSidecar)) return 'absent';
  return status?.initContainerStatuses?.find(isSidecar)?.state?.running ? 'running' : 'waiting';
}
