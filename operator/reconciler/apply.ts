import { messageOf } from '../../sidecar/errors/user-error.ts';
import type { Logger } from '../../sidecar/telemetry/logger.ts';
import type { Events } from '../events.ts';
import { isConflict, type Kube } from '../kube/kube.ts';
import { CLUSTERS, PODS, type Cluster } from '../kube/resources.ts';
import type { Leadership } from '../leadership.ts';
import type { Fleet } from '../members/fleet.ts';
import type { LastKeys } from './last-keys.ts';
import type { Change } from './owned-object.ts';
import type { Plan } from './plan.ts';

const WRITES_AT_ONCE = 4;

export interface Effects {
  kube: Kube;
  fleet: Fleet;
  lastKeys: LastKeys;
  leadership: Pick<Leadership, 'isLeader'>;
  events: Events;
  log: Logger;
}

/**
 * Every replica keeps its links, and only the leader writes. It tries every write, so that a refused
 * Secret cannot hold up the status that says so.
 */
export async function apply(effects: Effects, key: string, cluster: Cluster, plan: Plan): Promise<void> {
  const { fleet, lastKeys, leadership, events } = effects;
  fleet.update(key, plan.links);
  if (plan.keys) lastKeys.remember(key, cluster.metadata.uid, plan.keys);

  const errors: unknown[] = [];
  const pending = plan.writes.values();
  const work = async (): Promise<void> => {
    for (const change of pending) {
      if (leadership.isLeader)
        await write(effects, key, cluster, change).catch((error: unknown) => errors.push(error));
    }
  };
  await Promise.all(Array.from({ length: WRITES_AT_ONCE }, work));
  if (errors.length === 0) return;
  const failure = errors.find((error) => !isConflict(error));
  if (failure)
    await events.record(cluster, { type: 'Warning', reason: 'WriteFailed', message: messageOf(failure) });
  throw failure ?? errors[0];
}

async function write(
  { kube, events, log }: Effects,
  key: string,
  cluster: Cluster,
  change: Change,
): Promise<void> {
  const { verb, resource, object, notices = [] } = change;
  await kube.write(change);
  const isRoutine = resource === CLUSTERS || resource === PODS;
  log[isRoutine ? 'debug' : 'info'](
    { cluster: key, verb, kind: resource.kind, name: object.metadata.name },
    'wrote an object',
  );
  for (const notice of notices) {
    log[notice.type === 'Warning' ? 'warn' : 'info']({ cluster: key, reason: notice.reason }, notice.message);
    await events.record(cluster, notice);
  }
}
