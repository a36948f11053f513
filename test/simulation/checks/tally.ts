import { isLive } from '../../../sidecar/membership/core/member.ts';
import type { ProtocolEvent } from '../../../sidecar/membership/core/protocol.ts';
import type { Sidecar } from '../world/sidecar.ts';
import type { World } from '../world/world.ts';

/** Counts what happens from now on, over all members. */
export class Tally {
  readonly #events = new Map<ProtocolEvent, number>();
  readonly #falseDeaths = new Map<string, Sidecar>();

  constructor(world: World) {
    world.watchers.push((_sidecar, effects) => {
      for (const effect of effects) {
        if (effect.type === 'count') this.#events.set(effect.event, this.count(effect.event) + 1);
        if (effect.type !== 'changed' || effect.member.state !== 'dead') continue;
        const { instance, incarnation } = effect.member;
        const subject = world.sidecarOf(instance);
        if (subject.process.isRunning && effect.previous && isLive(effect.previous))
          this.#falseDeaths.set(`${instance} ${incarnation}`, subject);
      }
    });
  }

  /** A running member for each of its incarnations that anyone, even one member, held dead. */
  get falselyDead(): Sidecar[] {
    return [...this.#falseDeaths.values()];
  }

  count(event: ProtocolEvent): number {
    return this.#events.get(event) ?? 0;
  }
}
