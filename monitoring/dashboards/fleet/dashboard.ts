import type { Dashboard } from '@grafana/grafana-foundation-sdk/dashboard';
import { layOut } from '../layout.ts';
import { namespaceVariable } from '../variables.ts';
import { clustersRow } from './clusters.ts';
import { ledgerRow } from './ledger.ts';
import { operatorRow } from './operator.ts';
import { storesRow } from './stores.ts';
import { trafficRow } from './traffic.ts';

export function fleetDashboard(): Dashboard {
  return layOut({
    uid: 'ringside-fleet',
    title: 'Ringside / Fleet',
    description: 'Every Cluster, and the operator.',
    variables: [
      namespaceVariable()
        .multi(true)
        .includeAll(true)
        .allValue('.+')
        .current({ text: 'All', value: '$__all' }),
    ],
    rows: [clustersRow(), trafficRow(), storesRow(), operatorRow(), ledgerRow()],
  });
}
