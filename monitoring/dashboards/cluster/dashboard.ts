import type { Dashboard } from '@grafana/grafana-foundation-sdk/dashboard';
import { layOut } from '../layout.ts';
import { clusterVariable, namespaceVariable } from '../variables.ts';
import { dataServicesRow } from './data-services.ts';
import { exclusiveRow } from './exclusive.ts';
import { gossipRow } from './gossip.ts';
import { keysRow } from './keys.ts';
import { ledgerRow } from './ledger.ts';
import { membersRow } from './members.ts';
import { ownershipRow } from './ownership.ts';
import { requestsRow } from './requests.ts';
import { sidecarsRow } from './sidecars.ts';
import { storeRow } from './store.ts';
import { topicsRow } from './topics.ts';

export const CLUSTER_DASHBOARD_UID = 'ringside-cluster';

export function clusterDashboard(): Dashboard {
  return layOut({
    uid: CLUSTER_DASHBOARD_UID,
    title: 'Ringside / Cluster',
    description: 'One Cluster in depth.',
    variables: [namespaceVariable(), clusterVariable()],
    rows: [
      membersRow(),
      requestsRow(),
      ownershipRow(),
      exclusiveRow(),
      ledgerRow(),
      storeRow(),
      dataServicesRow(),
      topicsRow(),
      gossipRow(),
      keysRow(),
      sidecarsRow(),
    ],
  });
}
