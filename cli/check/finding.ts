import type { Unseen } from './look.ts';

/** Scripts match on these. */
export type CheckName =
  | 'api-server'
  | 'crd'
  | 'ledger-crd'
  | 'crd-names'
  | 'operator'
  | 'leader'
  | 'webhook'
  | 'ca-bundle'
  | 'admission'
  | 'cluster'
  | 'ledger'
  | 'pod-labels'
  | 'pod-budgets';

export type Finding =
  | { check: CheckName; result: 'pass'; message: string }
  | { check: CheckName; result: 'warning' | 'failure' | 'skipped'; message: string; remedy: string };

export const REINSTALL = "Run `helm upgrade --install` with this release's chart.";

export function pass(check: CheckName, message: string): Finding {
  return { check, result: 'pass', message };
}

export function warning(check: CheckName, message: string, remedy: string): Finding {
  return { check, result: 'warning', message, remedy };
}

export function failure(check: CheckName, message: string, remedy: string): Finding {
  return { check, result: 'failure', message, remedy };
}

export function skipped(check: CheckName, message: string, remedy: string): Finding {
  return { check, result: 'skipped', message, remedy };
}

/** For a check whose facts could not be read. `narrowingFlag` would ask for less. */
export function unseen(check: CheckName, { state, cause }: Unseen, narrowingFlag?: string): Finding {
  if (state === 'failed')
    return failure(check, cause, "Try again; if it lasts, look at the API server's health.");
  const narrow = narrowingFlag ? `, or name one namespace with ${narrowingFlag}` : '';
  return skipped(check, `Not permitted: ${cause}`, `Run this as someone with that right${narrow}.`);
}
