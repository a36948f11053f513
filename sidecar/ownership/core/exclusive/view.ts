/** The view: who may own partitions, as one register of the ledger has it. */
import { DEFAULT_RING } from '../../../config/fields.ts';
import type { Attributes, Member, Peer } from '../../../membership/core/member.ts';

export const MAX_SEATS = 256;

export interface Challenge {
  /** The version on which it was written. Only one write succeeds on a version, so it is unique. */
  readonly id: number;
  /** Its challenger had just heard from a majority, so the member may not clear it. */
  readonly isFinal: boolean;
}

/** What a member writes of itself. Nobody else changes any of it. */
export interface Entry extends Peer, Pick<Attributes, 'serving' | 'damped' | 'zone' | 'weight' | 'maxLoad'> {
  readonly name: string;
  /** The same for the life of the instance. */
  readonly leaseMs: number;
  readonly minMembers: number;
}

/** One instance's place in the view. One that is not `serving` is releasing its partitions, to leave. */
export interface Seat extends Entry {
  readonly challenge: Challenge | null;
}

export interface View {
  /** Drawn at random when the register is created. It tells one store's view from another's. */
  readonly id: number;
  /** It rises whenever an entry comes, goes or changes, and never for a challenge. */
  readonly epoch: number;
  /** One for each name, sorted. */
  readonly seats: readonly Seat[];
}

/** Takes the place of a view that is missing. The members of a lost one may still hold leases. */
export const NEW_VIEW: View = { id: 0, epoch: 0, seats: [] };

export function isNew(view: View): boolean {
  return view.epoch === NEW_VIEW.epoch;
}

export function seatOf(view: View, instance: string): Seat | undefined {
  return view.seats.find((seat) => seat.instance === instance);
}

/** Where a lease comes from. */
export interface LeaseSource {
  readonly viewId: number;
  /** How many serve in that view. */
  readonly seats: number;
}

export function sourceOf({ id, seats }: View): LeaseSource {
  return { viewId: id, seats: seats.filter(({ serving }) => serving).length };
}

export function wantsSeat({ serving, rings }: Member): boolean {
  return serving && rings.includes(DEFAULT_RING);
}

export function entryOf(
  member: Member,
  { leaseMs, minMembers }: Pick<Entry, 'leaseMs' | 'minMembers'>,
): Entry {
  const { instance, address, name, damped, zone, weight, maxLoad } = member;
  const serving = wantsSeat(member);
  return { instance, address, name, leaseMs, minMembers, serving, damped, zone, weight, maxLoad };
}

/** Compares what can change in the life of an instance. */
export function isSameEntry(a: Entry, b: Entry): boolean {
  return (
    a.instance === b.instance &&
    a.serving === b.serving &&
    a.damped === b.damped &&
    a.zone === b.zone &&
    a.weight === b.weight &&
    a.maxLoad === b.maxLoad
  );
}

/** The view that replaces `view`, which was read at `version`. */
export function successor(view: View, version: number, unsorted: readonly Seat[]): View {
  const seats = unsorted.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const hasSameEntries =
    seats.length === view.seats.length &&
    seats.every((seat, index) => view.seats[index] && isSameEntry(seat, view.seats[index]));
  return { id: view.id, epoch: hasSameEntries ? view.epoch : version + 1, seats };
}

/** The least that any seat asks for, so that rolling out a higher setting takes no owner away. */
export function minMembersOf({ seats }: View): number {
  return seats.length === 0 ? 1 : Math.min(...seats.map((seat) => seat.minMembers));
}

/** A seat as placement takes it. It is alive for as long as it is in the view, whatever gossip says. */
export function memberOf({ instance, address, name, serving, damped, zone, weight, maxLoad }: Seat): Member {
  const unplaced = { startedAtMs: 0, incarnation: 0, meta: {}, draining: false, filled: false, replicas: 0 };
  const placed = { name, serving, damped, zone, weight, maxLoad, rings: [DEFAULT_RING] };
  return { instance, address, state: 'alive', ...placed, ...unplaced };
}
