import { isDeepStrictEqual } from 'node:util';
import { BUDGET_LABEL, CLUSTER_LABEL } from '../cluster/names.ts';
import type { PatchOperation } from '../kube/kube.ts';
import { BUDGETS } from '../kube/resources.ts';
import type { Observed } from './observe.ts';
import { ownershipFault, planCreation, planRepair, type ObjectPlan } from './owned-object.ts';

/** The PodDisruptionBudget, which lets a node drain take members only a few at a time. */
export function planBudget({ cluster, reading, budget }: Observed): ObjectPlan {
  if (!reading.isValid) return {};
  const { enabled, maxUnavailable } = reading.spec.podDisruptionBudget;
  const foreign = budget && ownershipFault(cluster, BUDGETS, budget);
  if (!enabled)
    return budget && !foreign ? { write: { verb: 'delete', resource: BUDGETS, object: budget } } : {};
  if (foreign) return { fault: foreign };

  const spec = {
    maxUnavailable,
    selector: { matchLabels: { [CLUSTER_LABEL]: cluster.metadata.name, [BUDGET_LABEL]: 'true' } },
    // A pod that is not ready has no keys, and must not hold up its node.
    unhealthyPodEvictionPolicy: 'AlwaysAllow',
  };
  // The ring works without it, so its absence is no fault.
  if (!budget) return { write: planCreation(cluster, BUDGETS, { spec }).write };
  const changes: PatchOperation[] = isDeepStrictEqual(budget.spec, spec)
    ? []
    : [{ op: 'add', path: '/spec', value: spec }];
  return { write: planRepair(cluster, BUDGETS, budget, changes) };
}
