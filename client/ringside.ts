import { codecs, type Codec } from './codecs.ts';
import { Connection, type CallOptions, type ClientOptions } from './connection.ts';
import { encodeKey } from './keys.ts';
import { withLock, type Lock, type LockOptions } from './lock.ts';
import { ReplicatedMap } from './map.ts';
import { listenToOwnership, type Ownership, type OwnershipOptions } from './ownership.ts';
import { Records } from './records.ts';
import { routedFetch, type RoutedInit } from './routed-fetch.ts';
import type { Subscription } from './subscription.ts';
import { publish, subscribeToTopics } from './topics.ts';
import type { PublishOptions, SubscribeOptions, TopicMessage, TopicSelector } from './topics.ts';

export interface Owner {
  name: string;
  /** Its peer port, as HOST:PORT. */
  address: string;
  zone: string | null;
  meta: Record<string, string>;
}

export interface Member extends Owner {
  state: 'alive' | 'suspect' | 'dead' | 'left';
  serving: boolean;
  weight: number;
  rings: string[];
}

export interface Lookup {
  key: string;
  partition: number;
  owner: Owner;
  /** Whether the owner is this member. It may still be acquiring the key. */
  self: boolean;
  /** The owner first. */
  replicas: Owner[];
}

export interface LookupOptions extends CallOptions {
  ring?: string | undefined;
  /** How many members to list: 1. */
  replicas?: number | undefined;
}

type Work<Result> = (lock: Lock) => Result | Promise<Result>;

/** A client of one sidecar. It connects when it is used, and needs no closing. */
export class Ringside {
  readonly #connection: Connection;

  constructor(options: ClientOptions = {}) {
    this.#connection = new Connection(options);
  }

  /** The sidecar's, with no slash at its end. */
  get url(): string {
    return this.#connection.url;
  }

  /** Where a key belongs. */
  async owner(key: string, { ring, replicas, timeout, signal }: LookupOptions = {}): Promise<Lookup> {
    return this.#connection.json(`/v1/owner/${encodeKey(key)}`, {
      query: { ring, replicas },
      timeout,
      signal,
    });
  }

  /** Where up to 10,000 keys belong, in their order, by one table. */
  async owners(keys: Iterable<string> & object, options: LookupOptions = {}): Promise<Lookup[]> {
    const { ring, replicas, timeout, signal } = options;
    const body = JSON.stringify({ keys: [...keys] });
    const call = { method: 'POST', query: { ring, replicas }, body, timeout, signal };
    return (await this.#connection.json<{ owners: Lookup[] }>('/v1/owners', call)).owners;
  }

  /** Every member that this one knows of, those that have lately gone too. */
  async members({ timeout, signal }: CallOptions = {}): Promise<Member[]> {
    return (await this.#connection.json<{ members: Member[] }>('/v1/members', { timeout, signal })).members;
  }

  /** This member. */
  self({ timeout, signal }: CallOptions = {}): Promise<Member> {
    return this.#connection.json('/v1/self', { timeout, signal });
  }

  /**
   * `fetch` from the app of the key's owner. Whatever that app answers is returned. An error that a sidecar made is
   * thrown.
   */
  fetch(key: string, path = '/', init: RoutedInit = {}): Promise<Response> {
    return routedFetch(this.#connection, key, path, init);
  }

  /** Follows this member's keys. It resolves once hand-offs wait for it, so start to listen for requests then. */
  ownership(options: OwnershipOptions): Promise<Ownership> {
    return listenToOwnership(this.#connection, options);
  }

  /**
   * Takes a lock, renews it while `work` runs, and releases it. If the lock is lost meanwhile, its signal aborts,
   * and this fails with `lock_lost` once `work` is over.
   */
  withLock<Result>(name: string, work: Work<Result>): Promise<Result>;
  withLock<Result>(name: string, options: LockOptions, work: Work<Result>): Promise<Result>;
  withLock<Result>(name: string, ...rest: [Work<Result>] | [LockOptions, Work<Result>]): Promise<Result> {
    const [options, work] = rest.length === 1 ? [{}, rest[0]] : rest;
    if (typeof work !== 'function') throw new TypeError('The last argument of withLock must be a function.');
    return withLock(this.#connection, name, options, work);
  }

  /** A map of the replicated store. Its values are JSON, unless a codec says otherwise. */
  map<Value = unknown>(name: string, codec = codecs.json as Codec<Value>): ReplicatedMap<Value> {
    return new ReplicatedMap(this.#connection, name, codec);
  }

  /** The records whose keys begin with `prefix`. Their values are JSON, unless a codec says otherwise. */
  records<Value = unknown>(prefix = '', codec = codecs.json as Codec<Value>): Records<Value> {
    return new Records(this.#connection, prefix, codec);
  }

  /** Resolves when the message is in this member's log, which does not mean that anybody got it. */
  publish(topic: string, value: unknown, options: PublishOptions = {}): Promise<void> {
    return publish(this.#connection, topic, value, options);
  }

  /** Every message that is published after this resolves arrives once, or else a gap is reported. */
  subscribe<Value = unknown>(
    topics: TopicSelector,
    options: SubscribeOptions = {},
  ): Promise<Subscription<TopicMessage<Value>>> {
    return subscribeToTopics(this.#connection, topics, options);
  }
}
