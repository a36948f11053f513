import { EventEmitter } from 'node:events';
import type { Spec } from '../config/spec.ts';
import type { Problem } from '../errors/problem.ts';
import type { Membership } from '../membership/membership.ts';
import type { Placement } from '../placement/placement.ts';
import type { Metrics, Tally } from '../telemetry/metrics.ts';
import type { Links } from '../transport/links.ts';
import type { PartitionSet } from './core/partition-set.ts';
import { HANDOFF_EVENTS, type Effect, type Notice } from './core/protocol.ts';
import type { AckResult } from './core/releases.ts';
import type { PartitionState, Tenures } from './core/tenures.ts';
import type { WorkKind } from './core/work.ts';
import { Savers } from './savers.ts';

export interface OwnershipOptions {
  spec: Pick<Spec, 'ownership' | 'placement' | 'gossip'>;
  membership: Membership;
  placement: Placement;
  links: Links;
  metrics: Metrics;
}

interface OwnershipEvents {
  notice: [notice: Notice];
  /** End the work on these in good order. */
  cut: [partitions: PartitionSet];
  /** End it at once. */
  sever: [partitions: PartitionSet];
  /** The lease now runs until then, on `performance.now()`. */
  lease: [untilMs: number];
  /** Some partition's state has changed. */
  change: [];
}

const SHARED_EFFECTS: Record<Effect['type'], true> = {
  notify: true,
  cut: true,
  abandoned: true,
  count: true,
};

export const clock = (): number => performance.now();

/** What `exclusive` mode adds. */
export interface Exclusivity {
  /** Of the view as last read. */
  readonly epoch: number;
  /** On `performance.now()`. Nothing while there is no lease. */
  readonly leaseUntilMs: number | undefined;
  /** Whether others wait for this member's word before they take a partition. */
  readonly isSeated: boolean;
  /** That, or it has tried to join and has yet to read what came of it. */
  readonly mayBeSeated: boolean;
  /** Why this member cannot be sure who owns a key. */
  readonly doubt: Problem | undefined;
  readonly whyNotServing: string | undefined;
  readonly whyNotReady: string | undefined;
  /** Of a partition that is owned or releasing. */
  fenceOf(partition: number): number;
  /** Severs all work if the lease is over. Call it before anything goes to the app. */
  checkLease(): void;
  /** There is a sign that the view has changed. */
  refresh(): void;
}

/** The shell around a hand-off core: it feeds it work and time, and carries out its effects. */
export abstract class Ownership<
  Own extends { type: string } = { type: string },
> extends EventEmitter<OwnershipEvents> {
  abstract readonly exclusivity: Exclusivity | undefined;
  readonly savers: Savers;
  readonly #core: Tenures<Own>;
  readonly #moved: Tally;
  /** An effect may cause another step, whose effects must wait their turn. */
  readonly #effects: (Effect | Own)[] = [];
  #wakeTimer: NodeJS.Timeout | undefined;
  #isAppDown = false;

  constructor(core: Tenures<Own>, { spec, metrics }: OwnershipOptions) {
    super();
    this.setMaxListeners(0);
    this.savers = new Savers(spec.ownership.handoffTimeout, spec.placement.partitions);
    this.#core = core;
    core.savers = () => this.savers.names;
    this.#moved = metrics.tally(
      'handoff_partitions_total',
      'Partitions that came or went. `_late` means that a deadline ended the wait.',
      'event',
      HANDOFF_EVENTS,
    );
    metrics.gauge(
      'handoff_partitions',
      'Partitions of the default ring in each state here.',
      ['state'],
      (report) => {
        for (const [state, partitions] of Object.entries(this.#core.holdings))
          report([...partitions].length, { state });
      },
    );
  }

  /** Owned or releasing: what the app may have state for. */
  get held(): PartitionSet {
    const { owned, releasing } = this.#core.holdings;
    return owned.plus(releasing);
  }

  /** Whether any subscriber is waiting to hear of a hand-off. */
  get isFollowed(): boolean {
    return this.savers.names.length > 0 || this.listenerCount('notice') > 0;
  }

  get pending(): Notice[] {
    return this.#core.pending;
  }

  /** Until now it takes nothing. Resolves when the first requests can be given a useful answer. */
  abstract start(): Promise<void>;

  /** Follows what has changed now, not when its turn comes. */
  abstract catchUp(): void;

  stateOf(partition: number): PartitionState {
    this.catchUp();
    return this.#core.stateOf(partition);
  }

  begin(partition: number, kind: WorkKind): void {
    this.#core.begin(partition, kind);
  }

  end(partition: number, kind: WorkKind): void {
    const effects = this.#core.end(partition, kind, clock);
    if (effects.length > 0) this.run(effects);
  }

  /** Makes hand-offs wait for a subscriber. Returns what to call when its connection closes. */
  subscribe(saver: string): () => void {
    const disconnect = this.savers.connect(saver);
    return () => {
      disconnect();
      this.#excuseIfDown();
    };
  }

  acknowledge(saver: string, handoff: number): AckResult {
    const { result, effects } = this.#core.acknowledge(saver, handoff, clock());
    this.run(effects);
    return result;
  }

  /** An app whose port and subscription have both closed has nothing left to save. */
  setAppDown(isDown: boolean): void {
    this.#isAppDown = isDown;
    this.#excuseIfDown();
  }

  #excuseIfDown(): void {
    if (!this.#isAppDown) return;
    for (const saver of this.savers.giveUpOnAbsent()) this.run(this.#core.excuse(saver, clock()));
  }

  protected run(effects: readonly (Effect | Own)[]): void {
    const isNested = this.#effects.length > 0;
    for (const effect of effects) this.#effects.push(effect);
    if (isNested) return;
    let hasChanged = false;
    for (const effect of this.#effects) {
      if (isShared(effect)) this.#perform(effect);
      else this.perform(effect);
      hasChanged ||= effect.type === 'notify' || effect.type === 'abandoned';
    }
    this.#effects.length = 0;
    clearTimeout(this.#wakeTimer);
    const waitMs = Math.ceil(Math.max(0, this.#core.wakeAtMs - clock()));
    if (waitMs < Infinity)
      this.#wakeTimer = setTimeout(() => this.run(this.#core.wake(clock())), waitMs).unref();
    if (hasChanged) this.emit('change');
  }

  /** Carries out an effect that only this mode has. */
  protected abstract perform(effect: Own): void;

  #perform(effect: Effect): void {
    switch (effect.type) {
      case 'notify':
        if (effect.notice.type === 'released' || effect.notice.type === 'lost')
          this.savers.onGone(effect.notice.partitions);
        return void this.emit('notice', effect.notice);
      case 'cut':
        return void this.emit('cut', effect.partitions);
      case 'count':
        return this.#moved.add(effect.event, effect.partitions);
      case 'abandoned':
        return;
    }
  }
}

function isShared(effect: { type: string }): effect is Effect {
  return Object.hasOwn(SHARED_EFFECTS, effect.type);
}
