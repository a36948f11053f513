import { randomBytes } from 'node:crypto';
import { Problem } from '../../errors/problem.ts';
import { LOCK_PREFIX, type Ledger } from '../../ledger/ledger.ts';
import type { Tally } from '../../telemetry/metrics.ts';
import { causeOf } from '../deadline.ts';
import type { ServiceContext } from '../service.ts';
import { ChangeFeed } from './change-feed.ts';
import { Lock } from './core/lock.ts';
import type { Call, Effect, Grant, LedgerCall, Notice } from './core/protocol.ts';
import { Sweeper } from './sweeper.ts';

export const LIMITS = {
  /** Locks that are held, awaited or timed through one member. Each takes about 3 KiB. */
  locks: 10_000,
  /** Calls in progress at one member, waiters included; and, counted apart, its streams. */
  calls: 4096,
};

type WithoutId<Each> = Each extends Call ? Omit<Each, 'id'> : never;

export interface Follower {
  /** The token holds the lock. Notices come only after this. */
  begin(grant: Grant): void;
  notify(notice: Notice): void;
}

interface Caller {
  resolve(grant: Grant): void;
  reject(problem: Problem): void;
}

/** The shell around the cores of this member's locks: their ledger calls, their timers and their callers. */
export class LockKeeper {
  readonly #ledger: Ledger;
  readonly #instance: string;
  readonly #events: Tally;
  readonly #limits: typeof LIMITS;
  readonly #feed: ChangeFeed;
  readonly #sweeper: Sweeper;
  /** By the register's key. */
  readonly #locks = new Map<string, { lock: Lock; timer?: NodeJS.Timeout | undefined }>();
  readonly #watched = new Set<string>();
  readonly #callers = new Map<string, Caller>();
  readonly #followers = new Map<string, Follower>();

  constructor(context: ServiceContext, events: Tally, limits = LIMITS) {
    const { ledger, membership } = context;
    this.#ledger = ledger;
    this.#instance = membership.self.instance;
    this.#events = events;
    this.#limits = limits;
    this.#feed = new ChangeFeed(ledger, {
      onChange: (key, change) => this.#step(key, (lock, nowMs) => lock.onChange(change, nowMs)),
      onGap: () => {
        for (const key of this.#watched) this.#step(key, (lock, nowMs) => lock.onGap(nowMs));
      },
    });
    this.#sweeper = new Sweeper(context, events);
    this.#sweeper.start();
  }

  get counts(): { locks: number; calls: number; streams: number; suspects: number } {
    return {
      locks: this.#locks.size,
      calls: this.#callers.size,
      streams: this.#followers.size,
      suspects: this.#sweeper.suspects,
    };
  }

  /** Rejects with a Problem. */
  call(name: string, call: WithoutId<Call>, signal: AbortSignal): Promise<Grant> {
    return new Promise((resolve, reject) =>
      this.#begin(LOCK_PREFIX + name, { ...call, id: newId() }, signal, { resolve, reject }),
    );
  }

  /** Resolves, once the stream has begun, to the function that ends it. */
  follow(name: string, token: string, follower: Follower, signal: AbortSignal): Promise<() => void> {
    const key = LOCK_PREFIX + name;
    const id = newId();
    const end = (): void => {
      this.#followers.delete(id);
      this.#cancel(key, id, new Problem('timeout', 'The caller stopped reading.'));
    };
    return new Promise((resolve, reject) => {
      if (this.#followers.size >= this.#limits.calls)
        throw new Problem('overloaded', `This member has ${this.#limits.calls} streams of locks.`);
      const begin = (grant: Grant): void => {
        this.#followers.set(id, follower);
        follower.begin(grant);
        resolve(end);
      };
      this.#begin(key, { type: 'follow', id, token }, signal, { resolve: begin, reject });
    });
  }

  #begin(key: string, call: Call, signal: AbortSignal, caller: Caller): void {
    signal.throwIfAborted();
    // Waiters must not crowd out the release that they are waiting for.
    const limit = call.type === 'acquire' ? this.#limits.calls : 2 * this.#limits.calls;
    if (this.#callers.size >= limit)
      throw new Problem('overloaded', `This member has ${limit} lock calls in progress.`);
    if (call.type === 'acquire' && !this.#hasRoomFor(key))
      throw new Problem('overloaded', `This member is keeping ${this.#limits.locks} locks.`);
    this.#open(key);
    this.#callers.set(call.id, caller);
    signal.addEventListener('abort', () => this.#cancel(key, call.id, causeOf(signal.reason)));
    this.#step(key, (lock, nowMs) => lock.call(call, nowMs));
  }

  #cancel(key: string, id: string, problem: Problem): void {
    this.#step(key, (lock, nowMs) => lock.cancel(id, problem, nowMs));
  }

  #hasRoomFor(key: string): boolean {
    return this.#locks.size < this.#limits.locks || this.#locks.has(key);
  }

  #open(key: string): void {
    if (!this.#locks.has(key)) this.#locks.set(key, { lock: new Lock(this.#instance, newId) });
  }

  #step(key: string, event: (lock: Lock, nowMs: number) => Effect[]): void {
    const kept = this.#locks.get(key);
    if (!kept) return;
    const { lock } = kept;
    const effects = event(lock, performance.now());
    clearTimeout(kept.timer);
    const { dueMs } = lock;
    if (lock.isIdle) this.#locks.delete(key);
    else if (dueMs < Infinity) {
      const onTime = (): void => this.#step(key, (_, nowMs) => lock.onTime(nowMs));
      kept.timer = setTimeout(onTime, Math.max(1, Math.ceil(dueMs - performance.now()))).unref();
    }
    if (lock.needsChanges) this.#watched.add(key);
    else this.#watched.delete(key);
    this.#feed.setNeeded(this.#watched.size > 0);
    for (const effect of effects) this.#perform(key, effect);
  }

  #perform(key: string, effect: Effect): void {
    switch (effect.type) {
      case 'answer':
        return this.#takeCaller(effect.id)?.resolve(effect.grant);
      case 'refuse':
        return this.#takeCaller(effect.id)?.reject(effect.problem);
      case 'notify':
        return this.#followers.get(effect.id)?.notify(effect.notice);
      case 'count':
        return this.#events.add(effect.event);
      default:
        void this.#ask(key, effect).then(
          (event) => this.#step(key, event),
          (error: unknown) => this.#step(key, (lock, nowMs) => lock.onFailure(causeOf(error), nowMs)),
        );
    }
  }

  /** No caller's signal goes with it, since it serves them all. */
  async #ask(key: string, call: LedgerCall): Promise<(lock: Lock, nowMs: number) => Effect[]> {
    if (call.type === 'get') {
      const register = await this.#ledger.get(key);
      return (lock, nowMs) => lock.onRead(register, nowMs);
    }
    const result = await (call.type === 'put'
      ? this.#ledger.put({ key, value: call.value, expected: call.expected, writeId: call.writeId })
      : this.#ledger.delete(key, call.expected));
    return (lock, nowMs) => lock.onWritten(result, nowMs);
  }

  #takeCaller(id: string): Caller | undefined {
    const caller = this.#callers.get(id);
    this.#callers.delete(id);
    return caller;
  }
}

function newId(): string {
  return randomBytes(12).toString('hex');
}
