import { kubectl } from './commands.ts';
import { TEST_LABEL, createRestrictedNamespace } from './namespace.ts';
import {
  CRD,
  IMAGE,
  LEDGER_CRD,
  OPERATOR_NAMESPACE,
  OPERATOR_PODS,
  installAsWritten,
  operator,
  uninstall,
} from './release.ts';

const CLEAN_UP = `kubectl delete namespaces -l ${TEST_LABEL}`;

/** Installs the chart for the whole run, and afterwards removes all that the run made. */
export default async function installOnce() {
  if (!process.env.KUBECONFIG) {
    throw new Error(
      'These tests install and delete cluster-wide objects, so they never use your default context. ' +
        `Set KUBECONFIG to a throwaway cluster that has the image ${IMAGE}; see CONTRIBUTING.md.`,
    );
  }
  if (await kubectl('get', 'crd', CRD, '--ignore-not-found', '--output=name')) {
    throw new Error(
      'This cluster already has Ringside, and these tests would delete it with all its Clusters. If an ' +
        `interrupted run left it: helm uninstall ringside -n ${OPERATOR_NAMESPACE}; kubectl delete crd ${CRD} ${LEDGER_CRD}; ${CLEAN_UP}`,
    );
  }
  try {
    await createRestrictedNamespace(OPERATOR_NAMESPACE);
    await installAsWritten();
  } catch (error) {
    console.error(`The operator did not start. Do the nodes have the image ${IMAGE}?`);
    console.error(await kubectl('get', 'events', '--namespace', OPERATOR_NAMESPACE));
    console.error(await operator('logs', OPERATOR_PODS).catch(String));
    await removeAll();
    throw error;
  }
  return removeAll;
}

async function removeAll(): Promise<void> {
  await uninstall();
  await kubectl('delete', 'namespaces', '--selector', TEST_LABEL, '--timeout=120s');
  await kubectl('delete', 'crd', CRD, LEDGER_CRD, '--ignore-not-found');
}
