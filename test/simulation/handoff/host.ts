/** The counterpart of `sidecar/ownership/ownership.ts`: the same core, beside a model of an app. */
import { isLive } from '../../../sidecar/membership/core/member.ts';
import { Handoff } from '../../../sidecar/ownership/core/handoff.ts';
import {
  CLOSE_GRACE_MS,
  type Effect,
  type Message,
  type Notice,
} from '../../../sidecar/ownership/core/protocol.ts';
import { Ring } from '../../../sidecar/placement/ring.ts';
import type { Protocol, Sidecar } from '../world/sidecar.ts';

export const PARTITIONS = 64;
export const TIMEOUT_MS = 10_000;

export interface Watcher {
  /** Before the app's record of its partitions has changed. */
  onNotice(host: Host, notice: Notice): void;
  /** It has stopped waiting for a member that has not answered. */
  onLate(host: Host): void;
  /** The share of hand-off messages that are lost, on top of the network's faults. */
  loss: number;
}

export class Host implements Protocol {
  readonly sidecar: Sidecar;
  readonly core: Handoff;
  /** What the app takes to be its own, from notices alone. */
  readonly held = new Set<number>();
  /** Requests and streams that the app has in hand. */
  readonly work = new Set<{ partition: number; kind: 'request' | 'stream' }>();
  ring: Ring | undefined;
  isLeaving = false;
  readonly #watcher: Watcher;
  #isStarted = false;
  #wakeAtMs = Infinity;
  #onDrained: (() => void) | undefined;

  constructor(sidecar: Sidecar, watcher: Watcher) {
    this.sidecar = sidecar;
    this.#watcher = watcher;
    const recordOf = (instance) => sidecar.table.get(instance);
    this.core = new Handoff({
      instance: sidecar.instance,
      partitions: PARTITIONS,
      timeoutMs: TIMEOUT_MS,
      recordOf,
    });
    const savers = sidecar.world.dice.chance(0.7) ? ['app'] : [];
    this.core.savers = () => savers;
    sidecar.links.onMessage<Message>('handoff', (message, from) =>
      this.#run(this.core.receive(from, message, this.#nowMs)),
    );
  }

  get #nowMs(): number {
    return this.sidecar.process.nowMs;
  }

  /** Its first round of seeds is over. */
  open(): void {
    this.#isStarted = true;
    this.#follow();
  }

  /** Like the real shell it coalesces changes, and so skips some tables. */
  onMembersChanged(): void {
    this.sidecar.process.after(this.sidecar.world.dice.scale(0.1, 100), () => this.#follow());
  }

  drain(done: () => void): void {
    this.isLeaving = true;
    this.#onDrained = done;
    this.sidecar.membership.update({ serving: false });
    if (this.#isStarted) this.#follow();
    else done();
  }

  /** A request, or a stream, for some partition that it may serve. A few requests never end. */
  serve(): void {
    const { world, process } = this.sidecar;
    const partition = Math.floor(world.dice.between(0, PARTITIONS));
    if (this.core.stateOf(partition) !== 'owned') return;
    const item = { partition, kind: world.dice.chance(0.3) ? ('stream' as const) : ('request' as const) };
    this.work.add(item);
    this.core.begin(partition, item.kind);
    if (item.kind === 'request' && world.dice.chance(0.97))
      process.after(world.dice.scale(1, 5000), () => this.#end(item));
  }

  #end(item): void {
    if (this.work.delete(item)) this.#run(this.core.end(item.partition, item.kind, () => this.#nowMs));
  }

  #follow(): void {
    if (!this.#isStarted) return;
    const { members } = this.sidecar.membership;
    this.ring = new Ring(
      'default',
      members.filter((member) => isLive(member) && member.serving),
      PARTITIONS,
      this.ring,
    );
    this.#run(this.core.follow(this.ring, members, this.#nowMs));
  }

  #run(effects: readonly Effect[]): void {
    const { process } = this.sidecar;
    for (const effect of effects) this.#perform(effect);
    const { wakeAtMs } = this.core;
    if (wakeAtMs < this.#wakeAtMs) {
      this.#wakeAtMs = wakeAtMs;
      process.at(Math.max(wakeAtMs, this.#nowMs) + 1, () => {
        this.#wakeAtMs = Infinity;
        this.#run(this.core.wake(this.#nowMs));
      });
    }
    if (!this.#onDrained || this.held.size > 0) return;
    process.after(1, this.#onDrained);
    this.#onDrained = undefined;
  }

  #perform(effect: Effect): void {
    const { sidecar } = this;
    const { world, process } = sidecar;
    switch (effect.type) {
      case 'send':
        if (!world.dice.chance(this.#watcher.loss)) sidecar.send(effect.to, 'handoff', effect.message);
        return;
      case 'reconcile':
        return sidecar.membership.join(effect.peer.address, () => {});
      case 'cut':
        for (const item of this.work) {
          if (effect.partitions.has(item.partition))
            process.after(world.dice.scale(0.1, CLOSE_GRACE_MS), () => this.#end(item));
        }
        return;
      case 'count':
        return effect.event === 'acquired_late' ? this.#watcher.onLate(this) : undefined;
      case 'notify':
        return this.#onNotice(effect.notice);
    }
  }

  #onNotice(notice: Notice): void {
    const { world, process } = this.sidecar;
    world.note(this.sidecar, `${notice.type} ${[...notice.partitions].join()}`);
    this.#watcher.onNotice(this, notice);
    if (notice.type !== 'releasing') {
      for (const partition of notice.partitions)
        this.held[notice.type === 'acquired' ? 'add' : 'delete'](partition);
    } else if (world.dice.chance(0.95)) {
      process.after(world.dice.scale(1, 5000), () =>
        this.#run(this.core.acknowledge('app', notice.handoff, this.#nowMs).effects),
      );
    }
  }
}
