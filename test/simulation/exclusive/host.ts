/** The counterpart of `sidecar/ownership/exclusive/exclusive-ownership.ts`, beside a model of an app. */
import { Exclusive } from '../../../sidecar/ownership/core/exclusive/exclusive.ts';
import { MAX_CLOCK_DRIFT, type Message } from '../../../sidecar/ownership/core/exclusive/protocol.ts';
import { CLOSE_GRACE_MS, type Notice } from '../../../sidecar/ownership/core/protocol.ts';
import type { Protocol, Sidecar } from '../world/sidecar.ts';
import type { Fleet } from './fleet.ts';
import type { Store } from './store.ts';

export const PARTITIONS = 32;
export const TIMEOUT_MS = 10_000;
/** The process's own clock drifts a little too. */
const SKEW = 0.98 * MAX_CLOCK_DRIFT;

interface Work {
  partition: number;
  kind: 'request' | 'stream';
}

export class Host implements Protocol {
  readonly sidecar: Sidecar;
  readonly core: Exclusive;
  readonly leaseMs: number;
  /** What the app takes to be its own, and until when, from its stream alone. */
  readonly held = new Set<number>();
  validUntilMs = -Infinity;
  readonly notices: Notice[] = [];
  readonly work = new Set<Work>();
  isLeaving = false;
  readonly #fleet: Fleet;
  readonly #store: Store;
  /** As fast or as slow as is allowed. */
  readonly clockRate: number;
  #wakeAtMs = Infinity;
  #onDrained: (() => void) | undefined;

  constructor(sidecar: Sidecar, fleet: Fleet) {
    const { world, table, links } = sidecar;
    this.sidecar = sidecar;
    this.#fleet = fleet;
    this.#store = fleet.storeOf(sidecar);
    this.clockRate = 1 + world.dice.pick([-SKEW, SKEW]);
    this.leaseMs = world.dice.pick(fleet.settings.leasesMs);
    this.core = new Exclusive({
      self: table.self,
      instance: sidecar.instance,
      partitions: PARTITIONS,
      timeoutMs: TIMEOUT_MS,
      leaseMs: this.leaseMs,
      minMembers: fleet.settings.minMembers,
      gossip: world.settings,
      recordOf: (instance) => table.get(instance),
      live: () => table.live.map((instance) => table.get(instance)),
      random: world.dice.random,
    });
    this.core.savers = () => (fleet.settings.saveMs ? ['app'] : []);
    links.onMessage<Message>('reports', (message, from) =>
      this.#run(this.core.receive(from, message, this.nowMs)),
    );
  }

  get nowMs(): number {
    return this.sidecar.process.nowMs * this.clockRate;
  }

  /** An app keeps to its last `lease` event, whether or not its sidecar still runs. */
  get isEntitled(): boolean {
    return this.nowMs < this.validUntilMs;
  }

  start(): void {
    this.onMembersChanged();
    const { process, world } = this.sidecar;
    process.every(world.dice.scale(100, 1000), () => this.#serve());
  }

  onMembersChanged(): void {
    this.#run(this.core.follow(this.sidecar.table.self, this.nowMs));
  }

  refresh(): void {
    this.#run(this.core.refresh(this.nowMs));
  }

  drain(done: () => void): void {
    this.isLeaving = true;
    this.#onDrained = done;
    this.sidecar.membership.update({ serving: false });
  }

  /** Delivers a request for every partition that it may. One of them may take a while, or for ever. */
  #serve(): void {
    const { world, process } = this.sidecar;
    const effects = this.core.checkLease(this.nowMs);
    if (effects.length > 0) this.#run(effects);
    const owned = [...this.core.holdings.owned];
    for (const partition of owned) this.#store.checks.onDelivery(this, partition);
    if (owned.length === 0 || !this.#fleet.settings.hasSlowWork) return;
    const item: Work = {
      partition: world.dice.pick(owned),
      kind: world.dice.chance(0.2) ? 'stream' : 'request',
    };
    this.work.add(item);
    this.core.begin(item.partition, item.kind);
    if (item.kind === 'request' && world.dice.chance(0.99))
      process.after(world.dice.scale(1, 3000), () => this.#end(item));
  }

  #end(item: Work): void {
    if (!this.work.delete(item)) return;
    const effects = this.core.end(item.partition, item.kind, () => this.nowMs);
    if (effects.length > 0) this.#run(effects);
  }

  #run(effects): void {
    const { process } = this.sidecar;
    for (const effect of effects) this.#perform(effect);
    const { wakeAtMs, standing } = this.core;
    if (wakeAtMs < this.#wakeAtMs) {
      this.#wakeAtMs = wakeAtMs;
      process.at(Math.max(wakeAtMs, this.nowMs) / this.clockRate + 1, () => {
        if (this.#wakeAtMs !== wakeAtMs) return;
        this.#wakeAtMs = Infinity;
        this.#run(this.core.wake(this.nowMs));
      });
    }
    if (!this.#onDrained || this.held.size > 0 || (standing.mayBeSeated && !standing.doubt(this.nowMs)))
      return;
    process.after(5, this.#onDrained);
    this.#onDrained = undefined;
  }

  #perform(effect): void {
    const { sidecar, core } = this;
    const { world, process } = sidecar;
    const fleet = this.#fleet;
    const workOn = (partitions) => [...this.work].filter(({ partition }) => partitions.has(partition));
    switch (effect.type) {
      case 'send':
        fleet.messages += effect.to.length;
        for (const peer of effect.to)
          if (!world.dice.chance(fleet.loss)) sidecar.send(peer, 'reports', effect.message);
        return;
      case 'read':
        return this.#store.read(sidecar, (result) =>
          this.#run(core.onRead(effect.sentAtMs, result, this.nowMs)),
        );
      case 'write':
        return this.#store.write(sidecar, effect.write, (result) =>
          this.#run(core.onWritten(effect.write, result, this.nowMs)),
        );
      case 'renewed':
        this.#store.checks.onRenewal(this);
        this.validUntilMs = effect.untilMs;
        return;
      case 'cut':
        for (const item of workOn(effect.partitions))
          process.after(world.dice.scale(0.1, CLOSE_GRACE_MS), () => this.#end(item));
        return;
      case 'sever':
        return workOn(effect.partitions).forEach((item) => this.#end(item));
      case 'notify':
        return this.#onNotice(effect.notice);
    }
  }

  #onNotice(notice: Notice): void {
    const { world, process } = this.sidecar;
    world.note(this.sidecar, `${notice.type} ${[...notice.partitions].join()}`);
    this.notices.push(notice);
    if (notice.type === 'releasing') {
      const saveMs = this.#fleet.settings.saveMs?.();
      if (saveMs === undefined || saveMs === Infinity) return;
      return process.after(saveMs, () =>
        this.#run(this.core.acknowledge('app', notice.handoff, this.nowMs).effects),
      );
    }
    for (const partition of notice.partitions) {
      if (notice.type !== 'acquired') this.held.delete(partition);
      else {
        this.#store.checks.onAcquired(this, partition);
        this.held.add(partition);
      }
    }
  }
}
