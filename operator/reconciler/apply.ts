import type { Logger } from '../../sidecar/telemetry/logger.ts';
import { isConflict, type Kube } from '../kube/kube.ts';
import type { Fleet } from '../members/fleet.ts';
import type { Plan } from './plan.ts';

export interface Effects {
  kube: Kube;
  fleet: Fleet;
  log: Logger;
}

/** Tries every part of the plan, so that a refused Secret cannot hold up the status that says so. */
export async function apply({ kube, fleet, log }: Effects, key: string, plan: Plan): Promise<void> {
  fleet.update(key, plan.links);
  const errors: unknown[] = [];
  for (const write of plan.writes) {
    try {
      await kube.write(write);
      const isRoutine = write.verb === 'patch' && write.subresource === 'status';
      const fields = { cluster: key, verb: write.verb, kind: write.resource.kind };
      log[isRoutine ? 'debug' : 'info']({ ...fields, name: write.object.metadata.name }, 'wrote an object');
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors.find((error) => !isConflict(error)) ?? errors[0];
}
