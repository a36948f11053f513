import { commandsOf } from '../../support/manual.ts';
import { helm, kubectl, podMetric, run } from './commands.ts';

/** What the chart and the examples name. */
export const DEFAULT_IMAGE = 'ringside:dev';
export const IMAGE = process.env.RINGSIDE_TEST_IMAGE || DEFAULT_IMAGE;
export const OPERATOR_NAMESPACE = 'ringside-system';
export const CRD = 'clusters.ringside.dev';
export const LEDGER_CRD = 'ledgerentries.ringside.dev';
export const OPERATOR_PODS = '--selector=app.kubernetes.io/component=operator';

export const RELEASE = ['ringside', '--namespace', OPERATOR_NAMESPACE];

export function deploy(verb: 'install' | 'upgrade', ...flags: string[]): Promise<string> {
  return deployChart('helm/ringside', verb, ...flags);
}

export function deployChart(chart: string, verb: 'install' | 'upgrade', ...flags: string[]): Promise<string> {
  return helm(verb, ...RELEASE, chart, ...imageFlags(), '--wait', '--timeout=120s', ...flags);
}

/** Runs the README's `helm install` line. */
export function installAsWritten(): Promise<string> {
  const lines = commandsOf('README.md', 'helm install').map(({ line }) => line);
  const install = lines.find((line) => line.startsWith('helm install'));
  return run('sh', ['-c', `${install} "$@"`, 'sh', ...imageFlags()]);
}

function imageFlags(): string[] {
  if (IMAGE === DEFAULT_IMAGE) return [];
  const [, repository, tag] = /^(.+):([^:/]+)$/.exec(IMAGE) ?? [];
  if (!tag) throw new Error(`RINGSIDE_TEST_IMAGE is ${IMAGE}; allowed: REPOSITORY:TAG`);
  return ['--set-string', `image.repository=${repository},image.tag=${tag}`];
}

export function uninstall(): Promise<string> {
  return helm('uninstall', ...RELEASE, '--ignore-not-found', '--wait');
}

export function operator(...args: string[]): Promise<string> {
  return kubectl('--namespace', OPERATOR_NAMESPACE, ...args);
}

/** Each replica's name, terminating ones included. */
export async function operatorPods(): Promise<string[]> {
  const names = await operator('get', 'pods', OPERATOR_PODS, '--output=jsonpath={.items[*].metadata.name}');
  return names.split(' ').filter(Boolean);
}

/** The name of the pod that holds the Lease. */
export async function leader(): Promise<string> {
  const holder = await operator(
    'get',
    'lease',
    'ringside-operator',
    '--output=jsonpath={.spec.holderIdentity}',
  );
  return holder.replace(/_\d+$/, '');
}

export function operatorMetric(pod: string, series: RegExp): Promise<number> {
  return podMetric(OPERATOR_NAMESPACE, pod, series);
}

/** All but the renewals of the Lease. */
export const WRITES = /kubernetes_requests_total\{verb="(create|patch|delete)",resource="(?!leases)/;

export async function stopOperators(): Promise<void> {
  await operator('scale', 'deployment/ringside-operator', '--replicas=0');
  await operator('wait', 'pods', OPERATOR_PODS, '--for=delete', '--timeout=60s');
}

export async function startOperators(): Promise<void> {
  await operator('scale', 'deployment/ringside-operator', '--replicas=2');
  await operator('rollout', 'status', 'deployment/ringside-operator', '--timeout=120s');
}

/** Runs `action` while no operator pod exists. */
export async function withOperatorStopped(action: () => Promise<void>): Promise<void> {
  try {
    await stopOperators();
    await action();
  } finally {
    await startOperators();
  }
}
