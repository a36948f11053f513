import type { Clearing } from './clearing.ts';
import type { ExclusiveContext } from './context.ts';
import type { ViewChange, Write } from './protocol.ts';
import { Queue } from './queue.ts';
import type { Reading } from './reader.ts';
import type { Rivals } from './rivals.ts';
import type { RollCall } from './roll-call.ts';
import type { Suspects } from './suspects.ts';
import { MAX_SEATS, NEW_VIEW, isNew, isSameEntry, successor, type Seat } from './view.ts';
import type { Waits } from './waits.ts';

export const MAX_VIEW_ID = 2 ** 48;
/** Leaving makes an epoch, which restarts acquisitions. So a member's heirs get this long to finish theirs. */
export const LINGER_MS = 250;

interface Edit {
  change: ViewChange;
  /** By instance: its next seat, or none. */
  seats: [instance: string, seat: Seat | undefined][];
}

interface Parts {
  context: ExclusiveContext;
  waits: Waits;
  suspects: Suspects;
  rollCall: RollCall;
  clearing: Clearing;
  rivals: Rivals;
}

/** Decides what this member should write next, if anything. */
export class Editor {
  /** What keeps this member from joining the view, as of the last plan. */
  obstacle: string | undefined;
  readonly #context: ExclusiveContext;
  readonly #waits: Waits;
  readonly #suspects: Suspects;
  readonly #rollCall: RollCall;
  readonly #clearing: Clearing;
  readonly #rivals: Rivals;
  readonly #queue: Queue;
  #leaveAtMs: number | undefined;

  constructor({ context, waits, suspects, rollCall, clearing, rivals }: Parts) {
    this.#context = context;
    this.#waits = waits;
    this.#suspects = suspects;
    this.#rollCall = rollCall;
    this.#clearing = clearing;
    this.#rivals = rivals;
    this.#queue = new Queue(context);
  }

  /** `isHolding`: this member still owns or is releasing something. */
  plan(reading: Reading, isHolding: boolean): Write | undefined {
    this.obstacle = undefined;
    if (reading.type === 'absent') {
      const id = 1 + Math.floor(this.#context.options.random() * MAX_VIEW_ID);
      return { view: { ...NEW_VIEW, id }, expected: 'absent', change: 'create', subjects: [] };
    }
    const { view, version } = reading;
    const challenges = this.#challenge(version);
    const own = this.#inTurn(this.#editOwnSeat(isHolding));
    const edit = this.#clear() ?? own ?? this.#evict() ?? challenges;
    if (!edit) return undefined;
    const subjects = edit.seats.map(([instance]) => instance);
    const seats = [
      ...view.seats.filter(({ instance }) => !subjects.includes(instance)),
      ...edit.seats.flatMap(([, seat]) => seat ?? []),
    ];
    return { view: successor(view, version, seats), expected: version, change: edit.change, subjects };
  }

  #inTurn(edit: Edit | undefined): Edit | undefined {
    if (!edit) this.#queue.leave();
    return edit && this.#queue.isAtFront() ? edit : undefined;
  }

  #clear(): Edit | undefined {
    const seats = this.#clearing.review();
    if (seats.length === 0) return undefined;
    return { change: 'clear', seats: seats.map((seat) => [seat.instance, { ...seat, challenge: null }]) };
  }

  #editOwnSeat(isHolding: boolean): Edit | undefined {
    const { entry, ownSeat } = this.#context;
    const edit = (change: ViewChange, seat?: Seat): Edit => ({ change, seats: [[entry.instance, seat]] });
    // Only from a view that gives it nothing. The write may be applied late, and by then the member
    // could have acquired from any other.
    if (!entry.serving && ownSeat?.serving === false && !isHolding)
      return this.#hasLingered() ? edit('leave') : undefined;
    this.#leaveAtMs = undefined;
    if (!ownSeat) {
      if (!entry.serving) return undefined;
      this.obstacle = this.#findObstacle();
      return this.obstacle === undefined ? edit('join', { ...entry, challenge: null }) : undefined;
    }
    return isSameEntry(entry, ownSeat)
      ? undefined
      : edit('update', { ...entry, challenge: ownSeat.challenge });
  }

  #hasLingered(): boolean {
    const context = this.#context;
    this.#leaveAtMs ??= context.nowMs + LINGER_MS;
    return !context.otherSeats.some(({ serving }) => serving) || context.hasCome(this.#leaveAtMs);
  }

  #findObstacle(): string | undefined {
    const { view, entry } = this.#context;
    if (isNew(view) && !this.#waits.mayJoinNewView())
      return 'the view is new, and leases of a lost one may still run';
    if (view.seats.length === 0)
      return this.#rivals.isHeardOut() ? undefined : 'it is asking whether its peers use another ledger';
    if (view.seats.some(({ name }) => name === entry.name))
      return 'another instance of its name is in the view';
    if (view.seats.length >= MAX_SEATS) return `the view has its limit of ${MAX_SEATS} members`;
    // The keys that a join moves could not be acquired until that member had gone.
    const challenged = view.seats.find(({ challenge }) => challenge);
    if (challenged) return `${challenged.name} is challenged, and must first answer or be evicted`;
    this.#rollCall.call();
    return this.#rollCall.hasMajority ? undefined : 'it is not in touch with a majority of the view';
  }

  #evict(): Edit | undefined {
    const overdue = this.#context.view.seats.filter((seat) => this.#waits.mayEvict(seat));
    if (overdue.length === 0) return undefined;
    return { change: 'evict', seats: overdue.map(({ instance }) => [instance, undefined]) };
  }

  #challenge(version: number): Edit | undefined {
    const suspects = this.#suspects.review();
    if (suspects.length === 0) return undefined;
    const challenge = { id: version, isFinal: this.#suspects.isFinal };
    return { change: 'challenge', seats: suspects.map((seat) => [seat.instance, { ...seat, challenge }]) };
  }
}
