import { REINSTALL, failure, pass, skipped, unseen, type Finding } from './finding.ts';
import { watches, type OperatorSetup } from './operator-setup.ts';
import type { Probe } from './probe.ts';

/** As the API server quotes the chart's name for it. */
const WEBHOOK = 'webhook "inject.ringside.dev"';

export function judgeAdmission(probe: Probe, setup: OperatorSetup | undefined): Finding {
  const subject = `A dry-run pod in ${probe.namespace}`;
  if (probe.outcome === 'injected') return pass('admission', `${subject} came back with its sidecar.`);
  if (probe.outcome !== 'refused') {
    const message = `${subject} was admitted without a sidecar`;
    if (!setup) {
      return skipped(
        'admission',
        `${message}, and no operator was seen that would say whether it should be.`,
        'See the operator check.',
      );
    }
    if (!watches(setup, probe.namespace)) {
      const remedy = `Pass --namespace with one of ${setup.watchNamespaces.join(', ')}.`;
      return skipped('admission', `The operator does not watch ${probe.namespace}.`, remedy);
    }
    return failure(
      'admission',
      `${message}: the API server does not call the webhook.`,
      `Its rules or selectors were changed. ${REINSTALL}`,
    );
  }
  const { status, cause } = probe;
  if (cause.includes(`${WEBHOOK} denied`)) {
    // 400 is the webhook's verdict on a pod. Anything else is trouble of its own.
    if (status === 400) return pass('admission', `${subject} reached the webhook, which judged it.`);
    return failure(
      'admission',
      `${subject} met an error: ${cause}`,
      `The operator may have lost its rights. ${REINSTALL}`,
    );
  }
  if (cause.includes(`failed calling ${WEBHOOK}`)) {
    const remedy =
      'Mend any failure above; then see that no firewall or NetworkPolicy keeps the API server from port 9443 of the operator.';
    return failure('admission', `No labelled pod can be created: ${cause}`, remedy);
  }
  if (status === undefined) return unseen('admission', { state: 'failed', cause });
  if (cause.includes('cannot create resource')) {
    const remedy = `Run \`ringside check\` as someone who may create pods in ${probe.namespace}, or pass another --namespace.`;
    return skipped('admission', `Not permitted: ${cause}`, remedy);
  }
  return skipped(
    'admission',
    `${subject} was stopped by something else: ${cause}`,
    'Try another --namespace.',
  );
}
