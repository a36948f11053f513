import type { Finding } from './finding.ts';
import { judgeAdmission } from './judge-admission.ts';
import { judgeClusters } from './judge-clusters.ts';
import { judgeCrd, judgeCrdNames } from './judge-crd.ts';
import { judgeLedgers } from './judge-ledgers.ts';
import { judgeOperators } from './judge-operator.ts';
import { judgeBudgets, judgePodLabels } from './judge-pods.ts';
import { judgeWebhook } from './judge-webhook.ts';
import type { Observed } from './observe.ts';
import { setupOf } from './operator-setup.ts';

/** Pure. Causes come before their effects, so the first failure is the one to mend. */
export function judge(observed: Observed, nowMs: number): Finding[] {
  const { scope, crd, ledgerCrd, crdNames, operators, probe, rings } = observed;
  const setups =
    operators.state === 'seen' ? operators.value.map(({ deployment }) => setupOf(deployment)) : [];
  const install = [
    judgeCrd('crd', crd),
    judgeCrd('ledger-crd', ledgerCrd),
    judgeCrdNames(crdNames),
    ...judgeOperators(operators, scope.operatorNamespace, nowMs),
    ...judgeWebhook(observed, nowMs),
    ...(probe ? [judgeAdmission(probe, setups[0])] : []),
  ];
  if (!rings) return install;
  return [
    ...install,
    ...judgeClusters(rings.clusters, setups),
    ...judgeLedgers(rings),
    ...judgePodLabels(rings),
    ...judgeBudgets(rings),
  ];
}
