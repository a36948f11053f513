/** The preStop hooks that drain a member before its app gets SIGTERM. */
import { DEFAULT_PORTS } from '../../sidecar/config/address.ts';
import type { Spec } from '../../sidecar/config/spec.ts';
import { HOOK_PATHS } from '../../sidecar/transport/control.ts';
import { ANNOTATIONS } from '../cluster/names.ts';
import type { PatchOperation } from '../kube/kube.ts';
import type { Tuning } from './annotations.ts';
import type { Container, NewPod } from './new-pod.ts';

const DEFAULT_GRACE_SECONDS = 30;
export const MAX_GRACE_SECONDS = 24 * 3600;

export interface HookFacts {
  pod: NewPod;
  spec: Spec;
  tuning: Tuning;
  hookToken: string;
}

/** It says that the pod is going. Only the ingress port has callers that need time to hear of that. */
export function sidecarHook({ pod, spec, hookToken }: HookFacts): object {
  const delayMs = spec.ingress ? shutdownDelayMs(pod, spec) : 0;
  return hook(`${HOOK_PATHS.podStopping}?delay=${delayMs}ms`, hookToken);
}

/** It holds the app's SIGTERM back until the member's keys have gone. A client has none. */
export function appHook(facts: HookFacts): { patch: PatchOperation[]; warnings: string[] } {
  const { pod, spec, tuning, hookToken } = facts;
  const containers = pod.spec.containers ?? [];
  const known = findApp(containers, tuning.appContainer, tuning.appPort ?? spec.app.port);
  const app = known ?? containers[0];
  if (!app || tuning.rings?.length === 0) return { patch: [], warnings: [] };

  const graceSeconds = Math.max(0, pod.spec.terminationGracePeriodSeconds ?? DEFAULT_GRACE_SECONDS);
  const delayMs = shutdownDelayMs(pod, spec);
  const warnings = graceWarnings(graceSeconds, spec.ownership.handoffTimeout, delayMs);
  if (!known)
    warnings.push(
      `took the container ${app.name} for the app; if it is not, set ${ANNOTATIONS.appContainer}`,
    );
  if (app.lifecycle?.preStop) {
    warnings.push(
      `the container ${app.name} keeps its own preStop hook; to lose no request, that must last until the drain is over, as POST $RINGSIDE_URL/v1/self/drain does`,
    );
    return { patch: [], warnings };
  }
  const query = `delay=${delayMs}ms&grace=${Math.min(graceSeconds, MAX_GRACE_SECONDS)}s`;
  const preStop = hook(`${HOOK_PATHS.appStopping}?${query}`, hookToken);
  const path = `/spec/containers/${containers.indexOf(app)}/lifecycle`;
  const operation: PatchOperation = app.lifecycle
    ? { op: 'add', path: `${path}/preStop`, value: preStop }
    : { op: 'add', path, value: { preStop } };
  return { patch: [operation], warnings };
}

function findApp(
  containers: Container[],
  name: string | undefined,
  port: number | undefined,
): Container | undefined {
  if (name !== undefined) return containers.find((container) => container.name === name);
  if (containers.length === 1) return containers[0];
  return containers.find(({ ports }) => ports?.some(({ containerPort }) => containerPort === port));
}

/** No Service sends to a Job, which should end as soon as it is done. */
function shutdownDelayMs(pod: NewPod, { sidecar }: Spec): number {
  return (pod.spec.restartPolicy ?? 'Always') === 'Always' ? Math.round(sidecar.shutdownDelay) : 0;
}

function graceWarnings(graceSeconds: number, handoffMs: number, delayMs: number): string[] {
  const [setting, neededMs] =
    handoffMs >= delayMs ? ['ownership.handoffTimeout', handoffMs] : ['sidecar.shutdownDelay', delayMs];
  if (graceSeconds * 1000 > neededMs) return [];
  return [
    `terminationGracePeriodSeconds is ${graceSeconds}, and a drain may take ${neededMs / 1000} s; raise it, or lower ${setting}`,
  ];
}

function hook(path: string, token: string): object {
  // The port goes by number, since a name would be looked up in the hook's own container.
  const httpHeaders = [{ name: 'Authorization', value: `Bearer ${token}` }];
  return { httpGet: { path, port: DEFAULT_PORTS.metrics, httpHeaders } };
}
