/** Gathers the facts. It writes nothing, and reads no Secret. */
import { setTimeout as sleep } from 'node:timers/promises';
import { CLUSTER_LABEL } from '../../operator/cluster/names.ts';
import type { KubeClient } from '../../operator/kube/client.ts';
import { KubeError } from '../../operator/kube/kube.ts';
import {
  CLUSTERS,
  WEBHOOK_CONFIGURATIONS,
  type Cluster,
  type KubeObject,
  type Resource,
} from '../../operator/kube/resources.ts';
import { LEASE_NAME } from '../../operator/leadership.ts';
import { look, type Sight } from './look.ts';
import { DEFAULT_WEBHOOK_NAME, OPERATOR_SELECTOR, setupOf, watches } from './operator-setup.ts';
import { probeAdmission, type Probe } from './probe.ts';
import {
  BUDGETS,
  CRDS,
  CRD_NAME,
  CRD_NAMES,
  DEPLOYMENTS,
  ENTRY_NAMES,
  LEASES,
  LEDGER_CRD_NAME,
  PODS,
} from './resources.ts';
import type { Budget, Crd, Deployment, Lease, Pod, WebhookConfiguration } from './resources.ts';

const LIST_TIMEOUT_MS = 60_000;
/** A Lease is free for a second or so while one leader hands over to the next. */
const LEASE_LOOKS = 6;
const LEASE_PAUSE_MS = 500;

type Reader = Pick<KubeClient, 'get' | 'list' | 'dryRun'>;

export interface Scope {
  namespace?: string;
  operatorNamespace?: string;
  installOnly?: boolean;
}

export interface OperatorFacts {
  deployment: Deployment;
  pods: Sight<Pod[]>;
  lease: Sight<Lease | undefined>;
}

export interface RingFacts {
  clusters: Sight<Cluster[]>;
  /** Those with the Cluster label. */
  pods: Sight<Pod[]>;
  budgets: Sight<Budget[]>;
  /** Of the kubernetes ledger. */
  entries: Sight<KubeObject[]>;
}

export interface Observed {
  scope: Scope;
  crd: Sight<Crd | undefined>;
  ledgerCrd: Sight<Crd | undefined>;
  crdNames: Sight<string[]>;
  operators: Sight<OperatorFacts[]>;
  webhook: Sight<WebhookConfiguration | undefined>;
  /** Nothing if there is known to be no webhook to try. */
  probe: Probe | undefined;
  rings: RingFacts | undefined;
}

export async function observe(kube: Reader, scope: Scope): Promise<Observed> {
  const [crd, ledgerCrd, crdNames, operators, rings] = await Promise.all([
    look(() => kube.get(CRDS, { name: CRD_NAME })),
    look(() => kube.get(CRDS, { name: LEDGER_CRD_NAME })),
    look(async () => (await list(kube, CRD_NAMES)).map(({ metadata }) => metadata.name)),
    look(() => observeOperators(kube, scope.operatorNamespace)),
    scope.installOnly ? undefined : observeRings(kube, scope.namespace),
  ]);
  const deployment = operators.state === 'seen' ? operators.value[0]?.deployment : undefined;
  const setup = deployment && setupOf(deployment);
  const name = setup?.webhookName ?? DEFAULT_WEBHOOK_NAME;
  const webhook = await look(() => kube.get(WEBHOOK_CONFIGURATIONS, { name }));
  const isAbsent = setup?.hasWebhook === false || (webhook.state === 'seen' && !webhook.value);
  const probe = isAbsent ? undefined : await probeAdmission(kube, probeNamespace(scope, deployment));
  return { scope, crd, ledgerCrd, crdNames, operators, webhook, probe, rings };
}

async function observeOperators(kube: Reader, within: string | undefined): Promise<OperatorFacts[]> {
  const deployments = await list(kube, DEPLOYMENTS, within, OPERATOR_SELECTOR);
  return Promise.all(
    deployments.map(async (deployment) => {
      const { namespace } = deployment.metadata;
      const pods = await look(() => list(kube, PODS, namespace, OPERATOR_SELECTOR));
      const looks = deployment.status?.availableReplicas ? LEASE_LOOKS : 1;
      return { deployment, pods, lease: await look(() => observeLease(kube, namespace, looks)) };
    }),
  );
}

async function observeLease(
  kube: Reader,
  namespace: string | undefined,
  looks: number,
): Promise<Lease | undefined> {
  for (let left = looks - 1; ; left--) {
    const lease = await kube.get(LEASES, { namespace, name: LEASE_NAME });
    if (lease?.spec.holderIdentity || left === 0) return lease;
    await sleep(LEASE_PAUSE_MS);
  }
}

async function observeRings(kube: Reader, namespace: string | undefined): Promise<RingFacts> {
  const [clusters, pods, budgets, entries] = await Promise.all([
    look(() => list(kube, CLUSTERS, namespace).catch(noneWithoutCrd)),
    look(() => list(kube, PODS, namespace, CLUSTER_LABEL)),
    look(() => list(kube, BUDGETS, namespace)),
    look(() => list(kube, ENTRY_NAMES, namespace).catch(noneWithoutCrd)),
  ]);
  return { clusters, pods, budgets, entries };
}

function noneWithoutCrd(error: unknown): [] {
  if (error instanceof KubeError && error.status === 404) return [];
  throw error;
}

/** The caller's choice, or else one that the webhook covers. */
function probeNamespace(scope: Scope, deployment: Deployment | undefined): string {
  if (scope.namespace !== undefined) return scope.namespace;
  const own = deployment?.metadata.namespace ?? scope.operatorNamespace ?? 'default';
  const setup = deployment && setupOf(deployment);
  return !setup || watches(setup, own) ? own : (setup.watchNamespaces[0] ?? own);
}

async function list<Item extends KubeObject>(
  kube: Reader,
  resource: Resource<Item>,
  namespace?: string,
  labelSelector?: string,
): Promise<Item[]> {
  const signal = AbortSignal.timeout(LIST_TIMEOUT_MS);
  return (await kube.list(resource, { namespace, labelSelector, signal })).items;
}
