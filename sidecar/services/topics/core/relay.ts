import type { Member } from '../../../membership/core/member.ts';
import type { MemberTable } from '../../../membership/core/table.ts';
import { Catalogue, type ChangeListener } from './catalogue.ts';
import { HybridClock } from './clock.ts';
import { keyOf } from './cursor.ts';
import { Follower, type FollowerOptions } from './follower.ts';
import { Origin } from './origin.ts';
import type { FrameListener, Limits, Request, Surroundings, Wire } from './protocol.ts';
import { Subscriptions } from './subscriptions.ts';

/** How often `tick` should be called. */
export const TICK_MS = 100;
const SWEEP_MS = 1000;
export const MAX_FORMER_ORIGINS = 1024;

export interface RelayOptions {
  table: Pick<MemberTable, 'self' | 'members' | 'get' | 'goneAtMs'>;
  surroundings: Surroundings;
  limits: Limits;
  /** How long membership remembers a member that has gone. */
  tombstoneMs: number;
}

/** One member's topics. Until `follow` is first called it only answers others. */
export class Relay {
  readonly catalogue: Catalogue;
  readonly origin: Origin;
  readonly subscriptions: Subscriptions;
  /** Each hears of every change to any topic, after the subscribers. */
  readonly watchers = new Set<ChangeListener>();
  readonly #options: RelayOptions;
  readonly #followerOptions: FollowerOptions;
  readonly #followers = new Map<string, Follower>();
  /** How far it had followed origins that membership has forgotten. One may return after a long split. */
  readonly #former = new Map<string, number>();
  #sweptAtMs = 0;

  constructor(options: RelayOptions) {
    const { table, surroundings, limits, tombstoneMs } = options;
    const clock = new HybridClock(() => surroundings.wallMs());
    const catalogue = new Catalogue(surroundings, clock, limits, (before, after) => {
      this.subscriptions.onTopic(before, after);
      for (const watcher of this.watchers) watcher(before, after);
    });
    const followers = this.#followers;
    const subscriptions = new Subscriptions({
      instance: table.self.instance,
      surroundings,
      catalogue,
      limits,
      followers,
      tombstoneMs,
    });
    this.#options = options;
    this.catalogue = catalogue;
    this.subscriptions = subscriptions;
    this.origin = new Origin({ self: table.self, surroundings, clock, catalogue, limits });
    this.#followerOptions = {
      surroundings,
      clock,
      catalogue,
      connect: (to, listener) => this.#connect(to, listener),
      patterns: () => subscriptions.wanted.patterns(),
      onOpened: (follower) => subscriptions.onOpened(follower),
      onFrame: (follower, frame) => subscriptions.onFrame(follower, frame),
      onEnded: (follower) => {
        subscriptions.onEnded(follower);
        if (follower.finalSequence === undefined) this.origin.repeatChangesOf(follower.member.instance);
      },
    };
  }

  /** The members may have changed. A newcomer is followed from the start of its log, so nothing is missed. */
  follow(): void {
    const { table } = this.#options;
    for (const [key, follower] of this.#followers) {
      if (table.get(follower.member.instance)) continue;
      if (follower.isFollowed) follower.end();
      this.#followers.delete(key);
      this.#former.set(key, follower.position);
      const [oldest = key] = this.#former.keys();
      if (this.#former.size > MAX_FORMER_ORIGINS) this.#former.delete(oldest);
    }
    for (const member of table.members()) {
      const key = keyOf(member.instance);
      const follower =
        this.#followers.get(key) ?? new Follower(member, this.#former.get(key) ?? 0, this.#followerOptions);
      this.#followers.set(key, follower);
      follower.observe(member, table.goneAtMs.get(member.instance));
      follower.openIfDue();
    }
  }

  tick(): void {
    for (const follower of this.#followers.values()) follower.openIfDue();
    const nowMs = this.#options.surroundings.nowMs();
    if (nowMs - this.#sweptAtMs < SWEEP_MS) return;
    this.#sweptAtMs = nowMs;
    this.catalogue.sweep();
  }

  /** This member follows itself like any other, without a socket. It has its own topics already. */
  #connect(to: Member, listener: FrameListener): Wire<Request> {
    if (to.instance !== this.origin.instance) return this.#options.surroundings.connect(to, listener);
    const feed = this.origin.accept({
      send: (frame) => {
        if (frame.kind !== 'topic' && frame.kind !== 'described') listener.onFrame(frame);
        return true;
      },
      close: () => {},
    });
    return {
      send: (request) => {
        feed.receive(request);
        return true;
      },
      close: () => feed.close(),
    };
  }
}
