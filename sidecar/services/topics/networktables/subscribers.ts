import { Problem } from '../../../errors/problem.ts';
import { MAX_KEY_BYTES } from '../../../proxy/key.ts';
import { byName, byPrefix, matchesAny } from '../core/patterns.ts';
import type { Sink, Subscription } from '../core/subscription.ts';
import type { Hub } from '../hub.ts';
import type { Options } from './frames.ts';
import type { Outbox } from './outbox.ts';

const MIN_PERIOD_MS = 5;
export const MAX_PERIOD_MS = 3_600_000;

interface Subscriber {
  subscription: Subscription;
  /** The one that it replaces delivers until it has begun, so that nothing falls between the two. */
  replaced: Subscriber | undefined;
  /** Fetches the last values again after a gap, of which the protocol cannot tell. */
  refresh: Subscription | undefined;
}

/** One client's subscriptions. What cannot be done throws a Problem. */
export class Subscribers {
  readonly #hub: Hub;
  readonly #outbox: Outbox;
  readonly #onSnapshot: () => void;
  readonly #byId = new Map<number, Subscriber>();
  readonly #joining = new Set<Subscriber>();

  constructor(hub: Hub, outbox: Outbox, onSnapshot: () => void) {
    this.#hub = hub;
    this.#outbox = outbox;
    this.#onSnapshot = onSnapshot;
  }

  /** Whether any has yet to begin. */
  get isJoining(): boolean {
    return this.#joining.size > 0;
  }

  add(subuid: number, topics: string[], { periodic, all, topicsonly, prefix }: Options): void {
    const outbox = this.#outbox;
    const periodMs = all ? undefined : Math.min(Math.max(1000 * periodic, MIN_PERIOD_MS), MAX_PERIOD_MS);
    // No topic has a longer name.
    const patterns = topics
      .filter((text) => Buffer.byteLength(text) <= MAX_KEY_BYTES)
      .map(prefix ? byPrefix : byName);
    if (patterns.length === 0) return this.delete(subuid);
    const isNew = !this.#byId.has(subuid);
    const sink: Sink = {
      onSnapshot: ({ topics, lastValues }) => {
        for (const topic of topics) outbox.announce(topic);
        for (const value of lastValues) outbox.offerLast(value, isNew);
        queueMicrotask(() => this.#onBegun(subscriber));
        this.#onSnapshot();
      },
      onTopic: (_before, after) => after && outbox.announce(after),
      onMessage: (message) => outbox.offer(message, periodMs),
      onGap: () => queueMicrotask(() => this.#byId.get(subuid) === subscriber && this.#refresh(subscriber)),
    };
    const subscription = this.#hub.relay.subscriptions.add({ patterns, wantsValues: !topicsonly }, sink);
    const subscriber: Subscriber = { subscription, replaced: this.#byId.get(subuid), refresh: undefined };
    this.#byId.set(subuid, subscriber);
    if (subscription.gathering) this.#joining.add(subscriber);
    else this.#onBegun(subscriber);
  }

  delete(subuid: number): void {
    this.#end(this.#byId.get(subuid));
    this.#byId.delete(subuid);
    this.#dropUnwanted();
  }

  clear(): void {
    for (const subscriber of this.#byId.values()) this.#end(subscriber);
    this.#byId.clear();
    this.#dropUnwanted();
  }

  #dropUnwanted(): void {
    this.#outbox.keepWaiting((name) =>
      [...this.#byId.values()].some(
        ({ subscription }) => subscription.wantsValues && matchesAny(subscription.patterns, name),
      ),
    );
  }

  #end(subscriber: Subscriber | undefined): void {
    const { subscriptions } = this.#hub.relay;
    for (let each = subscriber; each; each = each.replaced) {
      this.#joining.delete(each);
      subscriptions.delete(each.subscription);
      if (each.refresh) subscriptions.delete(each.refresh);
    }
  }

  #onBegun(subscriber: Subscriber): void {
    this.#joining.delete(subscriber);
    if (!subscriber.replaced) return;
    this.#end(subscriber.replaced);
    subscriber.replaced = undefined;
    this.#dropUnwanted();
  }

  #refresh(subscriber: Subscriber): void {
    const { relay, tallies } = this.#hub;
    const ignore = (): void => {};
    const onSnapshot: Sink['onSnapshot'] = ({ lastValues }) => {
      for (const value of lastValues) this.#outbox.offerLast(value, false);
      this.#onSnapshot();
      queueMicrotask(() => relay.subscriptions.delete(refresh));
    };
    let refresh: Subscription;
    tallies.faults.add('gap');
    if (subscriber.refresh) relay.subscriptions.delete(subscriber.refresh);
    try {
      const wish = { patterns: subscriber.subscription.patterns, wantsValues: true };
      subscriber.refresh = refresh = relay.subscriptions.add(wish, {
        onSnapshot,
        onTopic: ignore,
        onMessage: ignore,
        onGap: ignore,
      });
    } catch (error) {
      // At the limit of subscriptions, the client keeps its old values until the next are published.
      if (!(error instanceof Problem)) throw error;
    }
  }
}
