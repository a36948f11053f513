/**
 * What a pod's preStop hooks call. A native sidecar gets SIGTERM only after its app has exited, which is
 * too late to hand keys over.
 */
import { createHash, timingSafeEqual } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { DURATION_FORM, parseDuration } from './config/duration.ts';
import type { AppHealth } from './proxy/app/health.ts';
import type { HttpPort } from './proxy/http-port.ts';
import type { Serving } from './serving.ts';
import type { Action } from './telemetry/health-server.ts';
import { HOOK_PATHS } from './transport/control.ts';

/** A restarted container may have its port closed for well under a second. */
const WATCH_APP_MS = 100;
/** The kubelet gives a container this long past its grace period. */
const KILL_MARGIN_MS = 2000;
/** Past the delay. Many HTTP clients drop an idle connection within that time. */
const IDLE_CALLERS_MS = 10_000;
const WATCH_CALLERS_MS = 250;
export const MAX_WAIT_MS = 24 * 3_600_000;

export interface PodHooksOptions {
  /** The port is open to the whole network, so a hook shows a token from the pod's own spec. */
  token: string;
  serving: Serving;
  app: AppHealth | undefined;
  ingress: HttpPort | undefined;
}

interface Waits {
  /** The least time until the answer, in which Services stop sending to the pod. */
  delayMs: number;
  /** After this long, the container has certainly been killed. */
  graceMs: number;
}

export function podHooks({ token, serving, app, ingress }: PodHooksOptions): Map<string, Action> {
  // It fires when the pod goes, and also when the app alone is restarted.
  const onAppStopping = ({ graceMs }: Waits): Promise<unknown> =>
    serving.standAside(() => untilAppIsBack(app, graceMs));
  const onPodStopping = ({ delayMs }: Waits): Promise<unknown> => {
    ingress?.windDown();
    return Promise.all([serving.withdraw(), ingress && delayMs > 0 && untilCallersLetGo(ingress, delayMs)]);
  };
  return new Map([
    [HOOK_PATHS.appStopping, hook(token, onAppStopping)],
    [HOOK_PATHS.podStopping, hook(token, onPodStopping)],
  ]);
}

function hook(token: string, drain: (waits: Waits) => Promise<unknown>): Action {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return async ({ headers, url = '' }) => {
    if (!timingSafeEqual(digest(headers.authorization ?? ''), digest(`Bearer ${token}`))) {
      return { status: 403, text: "Only this pod's own hooks may drain it." };
    }
    const query = new URLSearchParams(url.split('?')[1]);
    const durationOf = (name: string): number => parseDuration(query.get(name) ?? '0s') ?? Infinity;
    const waits = { delayMs: durationOf('delay'), graceMs: durationOf('grace') };
    if (Math.max(waits.delayMs, waits.graceMs) > MAX_WAIT_MS) {
      return { status: 400, text: `Each of delay and grace must be ${DURATION_FORM}, up to 24h.` };
    }
    await Promise.all([drain(waits), sleep(waits.delayMs)]);
    return { status: 200, text: 'drained' };
  };
}

/** HTTP/1.1 cannot close an idle connection safely from this end: a request may be on its way. */
async function untilCallersLetGo(ingress: HttpPort, delayMs: number): Promise<void> {
  await sleep(delayMs);
  const dueMs = performance.now() + IDLE_CALLERS_MS;
  while (ingress.hasIdleConnections && performance.now() < dueMs) await sleep(WATCH_CALLERS_MS);
}

/** Until its port has closed and opened again. Where that cannot be seen, the grace period shows it. */
async function untilAppIsBack(app: AppHealth | undefined, graceMs: number): Promise<void> {
  const killedByMs = performance.now() + graceMs + KILL_MARGIN_MS;
  let wasDown = false;
  while (performance.now() < killedByMs) {
    await app?.check();
    if (app?.isDown) wasDown = true;
    else if (wasDown) return;
    await sleep(WATCH_APP_MS);
  }
}
