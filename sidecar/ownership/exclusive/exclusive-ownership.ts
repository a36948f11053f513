import { Problem } from '../../errors/problem.ts';
import type { Ledger } from '../../ledger/ledger.ts';
import type { Member, Peer } from '../../membership/core/member.ts';
import type { Authority } from '../../placement/placement.ts';
import type { Ring } from '../../placement/ring.ts';
import type { Logger } from '../../telemetry/logger.ts';
import { Topic } from '../../transport/topics.ts';
import { Exclusive } from '../core/exclusive/exclusive.ts';
import type { ExclusiveEffect, Write } from '../core/exclusive/protocol.ts';
import { minMembersOf } from '../core/exclusive/view.ts';
import { Ownership, clock, type Exclusivity, type OwnershipOptions } from '../ownership.ts';
import { ReportCodec } from './report-codec.ts';
import { seatedMembers } from './seated-members.ts';
import { ViewRegister } from './view-register.ts';
import { ViewTelemetry } from './view-telemetry.ts';

export interface ExclusiveOwnershipOptions extends OwnershipOptions {
  ledger: Ledger;
  log: Logger;
}

/** The shell of `exclusive` mode: it reads and writes the view for the core, and makes placement follow it. */
export class ExclusiveOwnership extends Ownership<ExclusiveEffect> implements Exclusivity, Authority {
  readonly exclusivity: Exclusivity = this;
  readonly #options: ExclusiveOwnershipOptions;
  readonly #core: Exclusive;
  readonly #codec: ReportCodec;
  readonly #register: ViewRegister;
  readonly #telemetry: ViewTelemetry;
  /** Set by `start`. */
  #onSettled: (() => void) | undefined;
  #hasAdopted = false;
  #members: { list: readonly Member[]; ring: Ring; gossiped: readonly Member[] } | undefined;

  constructor(options: ExclusiveOwnershipOptions) {
    const { spec, membership, placement, links, ledger, metrics, log } = options;
    const { table } = membership.swim;
    const core = new Exclusive({
      self: membership.self,
      instance: membership.self.instance,
      partitions: spec.placement.partitions,
      timeoutMs: spec.ownership.handoffTimeout,
      leaseMs: spec.ownership.lease,
      minMembers: spec.ownership.minMembers,
      gossip: spec.gossip,
      recordOf: (instance) => table.get(instance),
      live: () => table.live.flatMap((instance) => table.get(instance) ?? []),
      random: Math.random,
    });
    super(core, options);
    this.#options = options;
    this.#core = core;
    this.#codec = new ReportCodec(spec.placement.partitions);
    this.#register = new ViewRegister(ledger);
    this.#telemetry = new ViewTelemetry(core, metrics, log);
    placement.obey(this, Date.now());
    membership.on('change', () => this.#follow());
    links.onMessage(Topic.reports, (bytes, { peer }) => this.#receive(bytes, peer));
  }

  get epoch(): number {
    return this.#core.view.epoch;
  }

  get leaseUntilMs(): number | undefined {
    return this.#core.leaseUntilMs;
  }

  get isSeated(): boolean {
    return this.#core.standing.isSeated;
  }

  get mayBeSeated(): boolean {
    return this.#core.standing.mayBeSeated;
  }

  get doubt(): Problem | undefined {
    const doubt = this.#core.standing.doubt(clock());
    if (!doubt) return undefined;
    const detail = `${this.#options.membership.self.name} is unsure who owns the key, since ${doubt.reason}.`;
    return new Problem(doubt.isLedgerDown ? 'ledger_unavailable' : 'no_owner', detail);
  }

  get whyNotServing(): string | undefined {
    return this.#core.standing.whyNotServing(clock());
  }

  get whyNotReady(): string | undefined {
    return this.#core.standing.whyNotReady(clock());
  }

  get ring(): Ring {
    return this.#core.ring;
  }

  get minMembers(): number {
    return minMembersOf(this.#core.view);
  }

  get members(): readonly Member[] {
    const { ring, view } = this.#core;
    const gossiped = this.#options.membership.members;
    if (this.#members?.ring !== ring || this.#members.gossiped !== gossiped)
      this.#members = { list: seatedMembers(view, gossiped), ring, gossiped };
    return this.#members.list;
  }

  start(): Promise<void> {
    return new Promise((resolve) => {
      this.#onSettled = resolve;
      this.#follow();
    });
  }

  catchUp(): void {
    this.checkLease();
  }

  fenceOf(partition: number): number {
    return this.#core.fenceOf(partition);
  }

  checkLease(): void {
    const effects = this.#core.checkLease(clock());
    if (effects.length > 0) this.run(effects);
  }

  refresh(): void {
    this.run(this.#core.refresh(clock()));
  }

  protected perform(effect: ExclusiveEffect): void {
    switch (effect.type) {
      case 'send': {
        const bytes = this.#codec.encode(effect.message);
        for (const peer of effect.to)
          this.#options.membership.overLink(peer, (link) => link.send(Topic.reports, bytes));
        return;
      }
      case 'read':
        return void this.#read(effect.sentAtMs);
      case 'write':
        return void this.#write(effect.write);
      case 'adopted':
        return this.#onAdopted();
      case 'renewed':
        return void this.emit('lease', effect.untilMs);
      case 'sever':
        this.emit('sever', effect.partitions);
        return this.#telemetry.onLapsed(effect.cause);
    }
  }

  #follow(): void {
    if (this.#onSettled) this.run(this.#core.follow(this.#options.membership.self, clock()));
  }

  #receive(bytes: Buffer, from: Peer): void {
    const message = this.#onSettled && this.#codec.decode(bytes);
    if (message) this.run(this.#core.receive(from, message, clock()));
  }

  async #read(sentAtMs: number): Promise<void> {
    const result = await this.#register.read();
    this.run(this.#core.onRead(sentAtMs, result, clock()));
    const { whyNotServing } = this;
    const { conflict } = this.#core.standing;
    this.#telemetry.onConflict(conflict);
    this.#telemetry.onStanding(whyNotServing);
    if (whyNotServing === undefined || conflict !== undefined || result.type === 'failed')
      this.#onSettled?.();
  }

  async #write(write: Write): Promise<void> {
    const before = this.#core.view;
    const result = await this.#register.write(write);
    if (result.type === 'done') this.#telemetry.onWritten(write, before);
    this.run(this.#core.onWritten(write, result, clock()));
  }

  #onAdopted(): void {
    const { placement } = this.#options;
    // The first view that a member reads is no change of owners, so the ring's history begins with it.
    if (!this.#hasAdopted) placement.obey(this, Date.now());
    this.#hasAdopted = true;
    placement.observe(Date.now());
  }
}
