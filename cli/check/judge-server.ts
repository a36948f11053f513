import { failure, pass, unseen, warning, type Finding } from './finding.ts';
import type { Sight } from './look.ts';

/** Native sidecars are on by default from here. */
const MIN_MINOR = 29;

export function judgeServer(version: Sight<string>): Finding {
  if (version.state === 'forbidden') return unseen('api-server', version);
  if (version.state !== 'seen') {
    const remedy = 'Set KUBECONFIG, or choose a context, so that `kubectl version` works.';
    return failure('api-server', `No access to Kubernetes: ${version.cause}`, remedy);
  }
  const [, major, minor] = /^v?(\d+)\.(\d+)/.exec(version.value) ?? [];
  const message = `Kubernetes ${version.value} answers`;
  if (minor === undefined) {
    return warning(
      'api-server',
      `${message}, in a version of unknown form.`,
      `See that it is 1.${MIN_MINOR} or later.`,
    );
  }
  if (Number(major) > 1 || Number(minor) >= MIN_MINOR) return pass('api-server', `${message}.`);
  return failure(
    'api-server',
    `${message}, and is too old for native sidecars.`,
    `Upgrade it to 1.${MIN_MINOR} or later.`,
  );
}
