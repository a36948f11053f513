import { EventEmitter } from 'node:events';
import { DEFAULT_RING } from '../config/fields.ts';
import type { Spec } from '../config/spec.ts';
import type { Member, Peer } from '../membership/core/member.ts';
import type { Membership } from '../membership/membership.ts';
import type { Placement } from '../placement/placement.ts';
import type { Metrics, Tally } from '../telemetry/metrics.ts';
import type { Links } from '../transport/links.ts';
import { Topic } from '../transport/topics.ts';
import { HandoffCodec } from './codec.ts';
import { Handoff, type PartitionState } from './core/handoff.ts';
import type { PartitionSet } from './core/partition-set.ts';
import { HANDOFF_EVENTS, type Effect, type Message, type Notice } from './core/protocol.ts';
import type { AckResult } from './core/releases.ts';
import type { WorkKind } from './core/work.ts';
import { Savers } from './savers.ts';

/** After following a change, wait this many times as long as it took: churn gets a fifth of the time at most. */
const REST_FACTOR = 4;

export interface OwnershipOptions {
  spec: Pick<Spec, 'ownership' | 'placement'>;
  membership: Membership;
  placement: Placement;
  links: Links;
  metrics: Metrics;
}

interface OwnershipEvents {
  notice: [notice: Notice];
  cut: [partitions: PartitionSet];
  /** Some partition's state has changed. */
  change: [];
}

const clock = (): number => performance.now();

/** The shell around the hand-off core: it feeds it tables, messages and time, and carries out its effects. */
export class Ownership extends EventEmitter<OwnershipEvents> {
  readonly savers: Savers;
  readonly #options: OwnershipOptions;
  readonly #core: Handoff;
  readonly #codec: HandoffCodec;
  readonly #moved: Tally;
  /** An effect may cause another step, whose effects must wait their turn. */
  readonly #effects: Effect[] = [];
  #isStarted = false;
  #followed: readonly Member[] | undefined;
  #isFollowScheduled = false;
  #restUntilMs = 0;
  #wakeTimer: NodeJS.Timeout | undefined;
  #isAppDown = false;

  constructor(options: OwnershipOptions) {
    super();
    const { spec, membership, links, metrics } = options;
    this.setMaxListeners(0);
    this.#options = options;
    this.savers = new Savers(spec.ownership.handoffTimeout, spec.placement.partitions);
    this.#codec = new HandoffCodec(spec.placement.partitions);
    this.#core = new Handoff({
      instance: membership.self.instance,
      partitions: spec.placement.partitions,
      timeoutMs: spec.ownership.handoffTimeout,
      recordOf: (instance) => membership.swim.table.get(instance),
    });
    this.#core.savers = () => this.savers.names;
    membership.on('change', () => this.#followSoon());
    membership.on(
      'count',
      (event) => event === 'absence' && this.#run(this.#core.forfeit('declared_dead', clock())),
    );
    links.onMessage(Topic.handoff, (bytes, { peer }) => this.#receive(bytes, peer));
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

  /** Until now it takes nothing, since a member that has not tried its seeds thinks it owns every key. */
  start(): void {
    this.#isStarted = true;
    this.catchUp();
  }

  /** Follows any change of membership now, not when its turn comes. */
  catchUp(): void {
    const { membership, placement } = this.#options;
    const { members, self } = membership;
    if (members === this.#followed || !this.#isStarted) return;
    this.#followed = members;
    if (!self.rings.includes(DEFAULT_RING)) return;
    const startedAtMs = clock();
    this.#run(this.#core.follow(placement.defaultRing, members, startedAtMs));
    this.#restUntilMs = clock() + REST_FACTOR * (clock() - startedAtMs);
  }

  stateOf(partition: number): PartitionState {
    this.catchUp();
    return this.#core.stateOf(partition);
  }

  begin(partition: number, kind: WorkKind): void {
    this.#core.begin(partition, kind);
  }

  end(partition: number, kind: WorkKind): void {
    const effects = this.#core.end(partition, kind, clock);
    if (effects.length > 0) this.#run(effects);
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
    this.#run(effects);
    return result;
  }

  /** An app whose port and subscription have both closed has nothing left to save. */
  setAppDown(isDown: boolean): void {
    this.#isAppDown = isDown;
    this.#excuseIfDown();
  }

  #excuseIfDown(): void {
    if (!this.#isAppDown) return;
    for (const saver of this.savers.giveUpOnAbsent()) this.#run(this.#core.excuse(saver, clock()));
  }

  #followSoon(): void {
    if (this.#isFollowScheduled) return;
    this.#isFollowScheduled = true;
    const follow = (): void => {
      this.#isFollowScheduled = false;
      this.catchUp();
    };
    setTimeout(follow, Math.max(0, this.#restUntilMs - clock())).unref();
  }

  #receive(bytes: Buffer, from: Peer): void {
    const message = this.#codec.decode(bytes);
    if (message) this.#run(this.#core.receive(from, message, clock()));
  }

  #run(effects: readonly Effect[]): void {
    const isNested = this.#effects.length > 0;
    for (const effect of effects) this.#effects.push(effect);
    if (isNested) return;
    let hasChanged = false;
    for (const effect of this.#effects) {
      this.#perform(effect);
      hasChanged ||= effect.type === 'notify' || effect.type === 'abandoned';
    }
    this.#effects.length = 0;
    clearTimeout(this.#wakeTimer);
    const waitMs = Math.ceil(Math.max(0, this.#core.wakeAtMs - clock()));
    if (waitMs < Infinity)
      this.#wakeTimer = setTimeout(() => this.#run(this.#core.wake(clock())), waitMs).unref();
    if (hasChanged) this.emit('change');
  }

  #perform(effect: Effect): void {
    switch (effect.type) {
      case 'send':
        return this.#send(effect.to, effect.message);
      case 'notify':
        if (effect.notice.type === 'released' || effect.notice.type === 'lost')
          this.savers.onGone(effect.notice.partitions);
        return void this.emit('notice', effect.notice);
      case 'cut':
        return void this.emit('cut', effect.partitions);
      case 'reconcile':
        return this.#options.membership.sync(effect.peer);
      case 'count':
        return this.#moved.add(effect.event, effect.partitions);
      case 'abandoned':
        return;
    }
  }

  /** What cannot be sent is asked for again, and failure detection has heard of the dial. */
  #send(to: Peer, message: Message): void {
    const bytes = this.#codec.encode(message);
    this.#options.membership.overLink(to, (link) => link.send(Topic.handoff, bytes));
  }
}
