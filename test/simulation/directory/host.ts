/** The counterpart of `sidecar/services/directory/keeper.ts`: the same core, on links that may misbehave more. */
import { Directory, type Request } from '../../../sidecar/services/directory/core/directory.ts';
import {
  LIMITS,
  type Effect,
  type Message,
  type Outcome,
} from '../../../sidecar/services/directory/core/protocol.ts';
import type { Protocol, Sidecar } from '../world/sidecar.ts';

const PARTITIONS = 64;

export interface Post {
  /** The share of messages that are lost, and of those that come again later. */
  mishaps: number;
  sent: number;
}

export class Host implements Protocol {
  readonly sidecar: Sidecar;
  readonly core: Directory;
  readonly calls = new Map<number, (outcome: Outcome) => void>();
  readonly #post: Post;
  #lastCall = 0;
  #wakeAtMs = Infinity;

  constructor(sidecar: Sidecar, post: Post, limits = LIMITS) {
    this.sidecar = sidecar;
    this.#post = post;
    const members = () => sidecar.membership.members;
    this.core = new Directory({ table: sidecar.table, members, partitions: PARTITIONS, limits });
    sidecar.links.onMessage<Message>('directory', (message, from) =>
      this.#run(this.core.receive(from.instance, message, sidecar.process.nowMs)),
    );
  }

  onMembersChanged(): void {
    this.#run(this.core.follow(this.sidecar.process.nowMs));
  }

  call(request: Request, onOutcome: (outcome: Outcome) => void): void {
    this.calls.set(++this.#lastCall, onOutcome);
    this.#run(this.core.begin(this.#lastCall, request, this.sidecar.process.nowMs));
  }

  #run(effects: readonly Effect[]): void {
    const { process } = this.sidecar;
    for (const effect of effects) this.#perform(effect);
    const { wakeAtMs } = this.core;
    if (wakeAtMs >= this.#wakeAtMs) return;
    this.#wakeAtMs = wakeAtMs;
    process.at(Math.max(wakeAtMs, process.nowMs) + 1, () => {
      if (this.#wakeAtMs !== wakeAtMs) return;
      this.#wakeAtMs = Infinity;
      this.#run(this.core.wake(process.nowMs));
    });
  }

  #perform(effect: Effect): void {
    const { sidecar } = this;
    const { dice } = sidecar.world;
    if (effect.type === 'settle') {
      this.calls.get(effect.call)!(effect.outcome);
      return void this.calls.delete(effect.call);
    }
    const send = () => sidecar.send(effect.to, 'directory', effect.message);
    this.#post.sent++;
    if (!dice.chance(this.#post.mishaps)) send();
    if (dice.chance(this.#post.mishaps)) sidecar.process.after(dice.scale(1, 5000), send);
  }
}
