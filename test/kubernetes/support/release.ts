import { helm, kubectl } from './commands.ts';

/** What the chart and the examples name. */
export const DEFAULT_IMAGE = 'ringside:dev';
export const IMAGE = process.env.RINGSIDE_TEST_IMAGE || DEFAULT_IMAGE;
export const OPERATOR_NAMESPACE = 'ringside-test-operator';
export const CRD = 'clusters.ringside.dev';

const RELEASE = ['ringside', '--namespace', OPERATOR_NAMESPACE];

export function deploy(verb: 'install' | 'upgrade', ...flags: string[]): Promise<string> {
  const [, repository, tag] = /^(.+):([^:/]+)$/.exec(IMAGE) ?? [];
  if (!tag) throw new Error(`RINGSIDE_TEST_IMAGE is ${IMAGE}; allowed: REPOSITORY:TAG`);
  const image = ['--set-string', `image.repository=${repository},image.tag=${tag}`];
  return helm(verb, ...RELEASE, 'helm/ringside', ...image, '--wait', '--timeout=120s', ...flags);
}

export function uninstall(): Promise<string> {
  return helm('uninstall', ...RELEASE, '--ignore-not-found', '--wait');
}

export function operator(...args: string[]): Promise<string> {
  return kubectl('--namespace', OPERATOR_NAMESPACE, ...args);
}

/** Runs `action` while no operator pod exists. */
export async function withOperatorStopped(action: () => Promise<void>): Promise<void> {
  try {
    await operator('scale', 'deployment/ringside-operator', '--replicas=0');
    await operator('wait', 'pods', '--all', '--for=delete', '--timeout=60s');
    await action();
  } finally {
    await operator('scale', 'deployment/ringside-operator', '--replicas=1');
    await operator('rollout', 'status', 'deployment/ringside-operator', '--timeout=120s');
  }
}
