import type { Effect, ProtocolEvent } from '../../../sidecar/membership/core/protocol.ts';
import { label, type World } from '../world/world.ts';

const ROUTINE: readonly ProtocolEvent[] = ['probe_direct', 'probe_indirect', 'probe_link'];

/** Adds what each member concludes to the transcript, beside the faults. */
export function transcribe(world: World): void {
  // Ahead of the checks, so that the step at fault is the transcript's last.
  world.watchers.unshift((sidecar, effects) => {
    for (const text of effects.map(describe)) if (text) world.note(sidecar, text);
  });
}

function describe(effect: Effect): string | undefined {
  switch (effect.type) {
    case 'changed': {
      const { state, incarnation, damped } = effect.member;
      return `holds ${label(effect.member)} ${state} at ${incarnation}${damped ? ', damped' : ''}`;
    }
    case 'forgotten':
      return `forgets ${label(effect.member)}`;
    case 'verdict':
      return effect.holder && `refuses a newcomer with the name of ${label(effect.holder)}`;
    case 'count':
      return ROUTINE.includes(effect.event) ? undefined : `counts ${effect.event}`;
    default:
      return undefined;
  }
}
