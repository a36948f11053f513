import { Problem } from '../../../errors/problem.ts';
import type { LedgerChange, Register, WriteOutcome } from '../../../ledger/ledger.ts';
import { Followers } from './followers.ts';
import { Plan } from './plan.ts';
import type { Call, Effect } from './protocol.ts';
import { Sightings } from './sightings.ts';
import {
  FREE,
  encodeLock,
  entriesOf,
  tokenOf,
  tryDecodeLock,
  writtenAt,
  type Holder,
  type LockState,
} from './state.ts';

/** After a failure, work that no new call asks for waits this long, and twice as long each time. */
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 8000;
/** A ledger that reads and cannot write would otherwise be tried until each call's deadline. */
export const MAX_UNKNOWNS_IN_ROW = 2;

export type Change = Exclude<LedgerChange, { type: 'resync' }>;

interface Pending {
  call: Call;
  /** Its number among this lock's calls. */
  arrival: number;
  /** A write that would have made it succeed had an unknown outcome. */
  isInDoubt: boolean;
}

interface Write {
  plan: Plan;
  writeId: string;
  sentAtMs: number;
}

/**
 * One lock, as one member works on it. All of the member's calls share each write, which is conditional on
 * the state last seen. So a stale state costs a conflict and a read, and never a wrong answer.
 *
 * The member stays until the entries that it has written or met are gone or renewed, and removes those
 * that expire. That is why an idle ring need not look for them.
 */
export class Lock {
  readonly #instance: string;
  readonly #newId: () => string;
  readonly #pending = new Map<string, Pending>();
  readonly #abandoned = new Set<string>();
  readonly #sightings = new Sightings();
  readonly #followers = new Followers();
  #effects: Effect[] = [];

  /** At first a guess, which lets one write take a free lock. */
  #state = FREE;
  #version: number | 'absent' = 'absent';
  #highestVersion = 0;
  #mustRead = false;
  #arrivals = 0;
  /** The state is no older than the arrival of the calls up to this one, so it may answer them. */
  #confirmed = 0;

  #flight: { arrivals: number; write?: Write } | undefined;
  /** The last change heard during the flight, whose reply may be older or newer. */
  #heard: Change | undefined;
  #doubted: Write | undefined;
  #unknownsInRow = 0;
  #failuresInRow = 0;
  #retryAtMs: number | undefined;

  constructor(instance: string, newId: () => string) {
    this.#instance = instance;
    this.#newId = newId;
  }

  /** Whether it may be forgotten. */
  get isIdle(): boolean {
    return !this.#isAsked && !this.#flight && this.#abandoned.size === 0 && this.#sightings.isEmpty;
  }

  /** Whether a waiter or a stream depends on `onChange`. */
  get needsChanges(): boolean {
    return this.#followers.size > 0 || this.#state.waiters.some(({ id }) => this.#pending.has(id));
  }

  /** When `onTime` is next needed. */
  get dueMs(): number {
    if (this.#flight) return this.#followers.dueMs;
    const waits = Array.from(this.#pending.values(), ({ call }) =>
      call.type === 'acquire' ? call.waitUntilMs : Infinity,
    );
    return Math.min(this.#followers.dueMs, this.#retryAtMs ?? Math.min(this.#sightings.dueMs, ...waits));
  }

  get #isAsked(): boolean {
    return this.#pending.size > 0 || this.#followers.size > 0;
  }

  call(call: Call, nowMs: number): Effect[] {
    this.#pending.set(call.id, { call, arrival: ++this.#arrivals, isInDoubt: false });
    this.#sightings.note(entriesOf(this.#state), nowMs);
    this.#retryAtMs = undefined;
    return this.#step(nowMs);
  }

  /** Ends a call or a stream. A waiter gives up its place, and a grant that is on its way is released. */
  cancel(id: string, problem: Problem, nowMs: number): Effect[] {
    this.#followers.remove(id);
    if (this.#flight?.write) this.#doubt(this.#flight.write, id);
    this.#refuse(id, problem);
    return this.#step(nowMs);
  }

  onTime(nowMs: number): Effect[] {
    return this.#step(nowMs);
  }

  /** From the watch, which may lag behind this member's own reads and writes. */
  onChange(change: Change, nowMs: number): Effect[] {
    if (!this.#heard || versionOf(change) > versionOf(this.#heard)) this.#heard = change;
    return this.#step(nowMs);
  }

  /** The watch has begun or broken, so changes may have been missed. */
  onGap(nowMs: number): Effect[] {
    this.#mustRead = true;
    return this.#step(nowMs);
  }

  onRead(register: Register | undefined, nowMs: number): Effect[] {
    const state = register ? tryDecodeLock(register) : FREE;
    if (state instanceof Problem) return this.onFailure(state, nowMs);
    const doubted = this.#doubted;
    this.#doubted = undefined;
    this.#confirmed = this.#land().arrivals;
    if (register && register.writeId === doubted?.writeId) this.#commit(doubted, register.version, nowMs);
    else this.#adopt(state, register?.version ?? 'absent', nowMs);
    return this.#step(nowMs);
  }

  onWritten(result: WriteOutcome, nowMs: number): Effect[] {
    const { arrivals, write } = this.#land();
    if (write && result.outcome === 'done') {
      this.#confirmed = arrivals;
      this.#commit(write, result.version, nowMs);
      return this.#step(nowMs);
    }
    this.#mustRead = true;
    this.#effects.push({
      type: 'count',
      event: result.outcome === 'unknown' ? 'write_unknown' : 'write_conflict',
    });
    if (write && result.outcome === 'unknown') {
      this.#doubted = write;
      for (const id of write.plan.verdicts.keys()) this.#doubt(write, id);
      if (++this.#unknownsInRow >= MAX_UNKNOWNS_IN_ROW)
        this.#fail(new Problem('ledger_unavailable', `Writes go unanswered: ${result.cause}`), nowMs);
    }
    return this.#step(nowMs);
  }

  /** The ledger call certainly had no effect. */
  onFailure(problem: Problem, nowMs: number): Effect[] {
    if (!this.#land().write) this.#mustRead = true;
    this.#fail(problem, nowMs);
    return this.#step(nowMs);
  }

  #step(nowMs: number): Effect[] {
    if (this.#retryAtMs !== undefined && nowMs >= this.#retryAtMs) this.#retryAtMs = undefined;
    if (!this.#flight) this.#catchUp(nowMs);
    if (!this.#flight && this.#retryAtMs === undefined && !this.isIdle) this.#advance(nowMs);
    const effects = [...this.#effects, ...this.#followers.review(this.#state, this.#sightings, nowMs)];
    this.#effects = [];
    return effects;
  }

  #catchUp(nowMs: number): void {
    const change = this.#heard;
    this.#heard = undefined;
    if (!change || versionOf(change) <= this.#highestVersion) return;
    // Reading nothing gives no version, so the change may be older than that read.
    if (this.#version === 'absent') this.#confirmed = 0;
    this.#highestVersion = versionOf(change);
    const state = change.type === 'put' ? tryDecodeLock(change.register) : FREE;
    if (state instanceof Problem) this.#mustRead = true;
    else this.#adopt(state, change.type === 'put' ? change.register.version : 'absent', nowMs);
  }

  #advance(nowMs: number): void {
    if (this.#mustRead) return this.#read();
    const pending = [...this.#pending.values()];
    const plan = new Plan({
      state: this.#state,
      calls: pending.map(({ call }) => call),
      abandoned: this.#abandoned,
      sightings: this.#sightings,
      instance: this.#instance,
      nowMs,
    });
    if (plan.state !== this.#state) return this.#write(plan, nowMs);
    this.#abandoned.clear();
    if (pending.some(({ call, arrival }) => arrival > this.#confirmed && plan.verdicts.has(call.id)))
      return this.#read();
    this.#failuresInRow = 0;
    this.#answer(plan, (holder) => ({ fence: holder.fence, validUntilMs: this.#sightings.endOf(holder) }));
  }

  #read(): void {
    this.#mustRead = false;
    this.#flight = { arrivals: this.#arrivals };
    this.#effects.push({ type: 'get' });
  }

  #write(plan: Plan, nowMs: number): void {
    const writeId = this.#newId();
    const expected = this.#version;
    this.#flight = { arrivals: this.#arrivals, write: { plan, writeId, sentAtMs: nowMs } };
    this.#effects.push(
      isFree(plan.state) && expected !== 'absent'
        ? { type: 'delete', expected }
        : { type: 'put', value: encodeLock(plan.state), expected, writeId },
    );
  }

  #land(): { arrivals: number; write?: Write } {
    const flight = this.#flight;
    if (!flight) throw new Error('the ledger answered a call that was not made');
    this.#flight = undefined;
    return flight;
  }

  #commit({ plan, sentAtMs }: Write, version: number, nowMs: number): void {
    const state = writtenAt(plan.state, version);
    const stamped = entriesOf(state).filter(({ stamp }) => stamp === version);
    this.#sightings.note(stamped, nowMs, sentAtMs);
    this.#highestVersion = Math.max(this.#highestVersion, version);
    this.#adopt(state, isFree(state) ? 'absent' : version, nowMs);
    this.#unknownsInRow = this.#failuresInRow = 0;
    this.#answer(plan, ({ fence, ttlMs }) => ({ fence: fence || version, validUntilMs: sentAtMs + ttlMs }));
  }

  #adopt(state: LockState, version: number | 'absent', nowMs: number): void {
    this.#state = state;
    this.#version = version;
    if (version !== 'absent') this.#highestVersion = Math.max(this.#highestVersion, version);
    this.#sightings.retain(state, nowMs);
    // With nobody asking here, an entry that another member has renewed is that member's to watch over.
    if (this.#isAsked) this.#sightings.note(entriesOf(state), nowMs);
  }

  #answer(plan: Plan, termsOf: (holder: Holder) => { fence: number; validUntilMs: number }): void {
    for (const event of plan.events) this.#effects.push({ type: 'count', event });
    for (const [id, verdict] of plan.verdicts) {
      const call = this.#pending.get(id)?.call;
      if (verdict instanceof Problem) this.#refuse(id, verdict);
      else if (call) {
        const terms = termsOf(verdict);
        const token = tokenOf({ ...verdict, fence: terms.fence });
        this.#pending.delete(id);
        this.#effects.push({ type: 'answer', id, grant: { token, shared: verdict.shared, ...terms } });
        if (call.type === 'follow') this.#followers.add(id, token);
      }
    }
  }

  #doubt({ plan }: Write, id: string): void {
    const pending = this.#pending.get(id);
    const verdict = plan.verdicts.get(id);
    if (pending && pending.call.type !== 'follow' && verdict && !(verdict instanceof Problem))
      pending.isInDoubt = true;
  }

  #refuse(id: string, problem: Problem): void {
    const pending = this.#pending.get(id);
    if (!pending) return;
    this.#pending.delete(id);
    const states = [this.#state, this.#flight?.write?.plan.state, this.#doubted?.plan.state];
    if (states.some((state) => state && entriesOf(state).some((entry) => entry.id === id)))
      this.#abandoned.add(id);
    this.#effects.push({ type: 'refuse', id, problem: pending.isInDoubt ? problem.inDoubt() : problem });
  }

  #fail(problem: Problem, nowMs: number): void {
    // A limit on the rate of calls soon passes, and is no reason to lose a place in the queue.
    const spared = problem.code === 'overloaded' ? this.#state.waiters : [];
    for (const id of this.#pending.keys())
      if (!spared.some((waiter) => waiter.id === id)) this.#refuse(id, problem);
    this.#unknownsInRow = 0;
    this.#retryAtMs = nowMs + Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** this.#failuresInRow++);
  }
}

function isFree(state: LockState): boolean {
  return entriesOf(state).length === 0;
}

function versionOf(change: Change): number {
  return change.type === 'put' ? change.register.version : change.version;
}
