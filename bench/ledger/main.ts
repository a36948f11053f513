/**
 * Exclusive ownership, locks and records: `npm run bench:ledger [-- PART…]`. It needs Linux, with etcd and
 * wrk on the PATH. The part `kubernetes` runs only with a KUBECONFIG, which must name a throwaway cluster.
 */
import { runParts } from '../rig.ts';
import { kubernetes } from './kubernetes.ts';
import { failover, handoff, idle, rollout, routing } from './ownership.ts';
import { rates, writes } from './records.ts';

const all = { failover, handoff, rollout, routing, idle, writes, rates, kubernetes };
await runParts(all, ['app', 'ledger-load'], process.env.KUBECONFIG ? [] : ['kubernetes']);
