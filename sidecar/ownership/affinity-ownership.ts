import { DEFAULT_RING } from '../config/fields.ts';
import type { Member, Peer } from '../membership/core/member.ts';
import { Topic } from '../transport/topics.ts';
import { HandoffCodec } from './codec.ts';
import { Handoff } from './core/handoff.ts';
import type { AffinityEffect } from './core/protocol.ts';
import { Ownership, clock, type OwnershipOptions } from './ownership.ts';

/** After following a change, wait this many times as long as it took: churn gets a fifth of the time at most. */
const REST_FACTOR = 4;

/** The shell of `affinity` mode: it feeds the core gossip's tables, and other members' claims and grants. */
export class AffinityOwnership extends Ownership<AffinityEffect> {
  readonly exclusivity = undefined;
  readonly #options: OwnershipOptions;
  readonly #core: Handoff;
  readonly #codec: HandoffCodec;
  #isStarted = false;
  #followed: readonly Member[] | undefined;
  #isFollowScheduled = false;
  #restUntilMs = 0;

  constructor(options: OwnershipOptions) {
    const { spec, membership, links } = options;
    const core = new Handoff({
      instance: membership.self.instance,
      partitions: spec.placement.partitions,
      timeoutMs: spec.ownership.handoffTimeout,
      recordOf: (instance) => membership.swim.table.get(instance),
    });
    super(core, options);
    this.#options = options;
    this.#core = core;
    this.#codec = new HandoffCodec(spec.placement.partitions);
    membership.on('change', () => this.#followSoon());
    membership.on(
      'count',
      (event) => event === 'absence' && this.run(core.forfeit('declared_dead', clock())),
    );
    links.onMessage(Topic.handoff, (bytes, { peer }) => this.#receive(bytes, peer));
  }

  /** Not before the seeds have been tried, since a member that is alone thinks it owns every key. */
  start(): Promise<void> {
    this.#isStarted = true;
    this.catchUp();
    return Promise.resolve();
  }

  catchUp(): void {
    const { membership, placement } = this.#options;
    const { members, self } = membership;
    if (members === this.#followed || !this.#isStarted) return;
    this.#followed = members;
    if (!self.rings.includes(DEFAULT_RING)) return;
    const startedAtMs = clock();
    this.run(this.#core.follow(placement.defaultRing, members, startedAtMs));
    this.#restUntilMs = clock() + REST_FACTOR * (clock() - startedAtMs);
  }

  /** What cannot be sent is asked for again, and failure detection has heard of the dial. */
  protected perform(effect: AffinityEffect): void {
    const { membership } = this.#options;
    if (effect.type === 'reconcile') return membership.sync(effect.peer);
    const bytes = this.#codec.encode(effect.message);
    membership.overLink(effect.to, (link) => link.send(Topic.handoff, bytes));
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
    if (message) this.run(this.#core.receive(from, message, clock()));
  }
}
