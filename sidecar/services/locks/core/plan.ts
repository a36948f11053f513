/** The rules of a lock: from its state and this member's calls, the next state and each call's verdict. */
import { Problem } from '../../../errors/problem.ts';
import type { Call, LockEvent } from './protocol.ts';
import type { Sightings } from './sightings.ts';
import { THIS_WRITE, hasTurn, holderOf, type Entry, type Holder, type LockState } from './state.ts';

/** With both full, a register has about 50 KiB. */
export const MAX_HOLDERS = 256;
export const MAX_WAITERS = 256;

export interface Situation {
  state: LockState;
  /** In the order of their arrival. */
  calls: readonly Call[];
  /** The ids of calls that ended without a grant, and may have left an entry. */
  abandoned: ReadonlySet<string>;
  sightings: Sightings;
  instance: string;
  nowMs: number;
}

type Acquire = Extract<Call, { type: 'acquire' }>;

/** Nothing in a plan is true until the ledger has confirmed the state that it began from. */
export class Plan {
  /** The very object that it began from, if nothing is to be written. */
  state: LockState;
  /** By the call's id. A call that has none goes on waiting. */
  readonly verdicts = new Map<string, Holder | Problem>();
  readonly events: LockEvent[] = [];
  readonly #situation: Situation;
  #hasGranted = false;

  constructor(situation: Situation) {
    this.#situation = situation;
    this.state = situation.state;
    this.#clearOut();
    const { calls } = situation;
    // Releases go first, so that one write can pass the lock on.
    for (const call of calls) if (call.type !== 'acquire') this.#useToken(call);
    for (const call of calls) if (call.type === 'acquire') this.#acquire(call);
  }

  #clearOut(): void {
    const { state, calls, sightings, abandoned, instance, nowMs } = this.#situation;
    // A member that misses one turn would miss them all, and each would hold up the queue anew.
    const absent = new Set(
      state.waiters.filter((waiter) => sightings.hasMissedTurn(waiter, nowMs)).map((each) => each.instance),
    );
    absent.delete(instance);
    for (const holder of state.holders) {
      if (abandoned.has(holder.id)) this.#remove(holder);
      else if (sightings.hasExpired(holder, nowMs)) this.#remove(holder, 'expired');
    }
    for (const waiter of state.waiters) {
      if (abandoned.has(waiter.id)) this.#remove(waiter);
      else if (absent.has(waiter.instance) || sightings.hasExpired(waiter, nowMs))
        this.#remove(waiter, 'waiter_dropped');
    }
    // This member's own waiter, whose call is over: a write that was given up has landed after all.
    const asking = new Set(calls.map(({ id }) => id));
    for (const waiter of this.state.waiters)
      if (waiter.instance === instance && !asking.has(waiter.id)) this.#remove(waiter);
  }

  #useToken(call: Exclude<Call, Acquire>): void {
    const holder = holderOf(this.state, call.token);
    if (!holder) {
      const detail = 'The token has expired, has been released, or never held this lock.';
      return this.#refuse(call, new Problem('lock_lost', detail), 'stale_token');
    }
    if (call.type === 'renew') {
      // Never shorter: the holder may still count on an earlier answer.
      const ttlMs = Math.max(holder.ttlMs, call.ttlMs ?? 0);
      return this.#hold(call, { ...holder, ttlMs, stamp: THIS_WRITE }, 'renewed');
    }
    if (call.type === 'release') this.#remove(holder, 'released');
    this.verdicts.set(call.id, holder);
  }

  #acquire(call: Acquire): void {
    const { id, shared, ttlMs } = call;
    const { holders } = this.state;
    // A write of unknown outcome has granted it. A new stamp gives it a TTL with a known start.
    const held = holders.find((holder) => holder.id === id);
    if (held) return this.#hold(call, { ...held, stamp: THIS_WRITE }, 'granted');
    if (!hasTurn(this.state, call)) return this.#wait(call);
    if (holders.length >= MAX_HOLDERS)
      return this.#refuse(call, new Problem('overloaded', `The lock has ${MAX_HOLDERS} holders.`));
    // One grant a write, so that no two share a fence.
    if (this.#hasGranted) return;
    this.#hasGranted = true;
    this.#hold(call, { id, shared, ttlMs, stamp: THIS_WRITE, fence: THIS_WRITE }, 'granted');
  }

  #wait(call: Acquire): void {
    const { instance, nowMs } = this.#situation;
    const { holders, waiters } = this.state;
    const { id, shared, waitUntilMs } = call;
    if (nowMs >= waitUntilMs) {
      const others = waiters.filter((waiter) => waiter.id !== id).length;
      const detail = `The lock is taken (holders: ${holders.length}, other waiters: ${others}).`;
      return this.#refuse(call, new Problem('lock_held', detail));
    }
    if (waiters.some((waiter) => waiter.id === id)) return;
    if (waiters.length >= MAX_WAITERS)
      return this.#refuse(call, new Problem('overloaded', `The lock has ${MAX_WAITERS} waiters.`));
    const ttlMs = Math.ceil(waitUntilMs - nowMs);
    this.state = { holders, waiters: [...waiters, { id, shared, ttlMs, stamp: THIS_WRITE, instance }] };
  }

  #hold(call: Call, holder: Holder, event: LockEvent): void {
    this.#remove(holder, event);
    this.state = { ...this.state, holders: [...this.state.holders, holder] };
    this.verdicts.set(call.id, holder);
  }

  #refuse(call: Call, problem: Problem, event: LockEvent = 'refused'): void {
    if (this.state.waiters.some(({ id }) => id === call.id)) this.#remove(call);
    this.events.push(event);
    this.verdicts.set(call.id, problem);
  }

  #remove({ id }: Pick<Entry, 'id'>, event?: LockEvent): void {
    const stays = (entry: Entry): boolean => entry.id !== id;
    this.state = { holders: this.state.holders.filter(stays), waiters: this.state.waiters.filter(stays) };
    if (event) this.events.push(event);
  }
}
