import type { GossipSettings } from '../../../config/gossip.ts';
import { byName, type Member } from '../../../membership/core/member.ts';
import type { Random } from '../../../membership/core/random.ts';
import { Context, type HandoffOptions } from '../context.ts';
import type { ExclusiveEffect } from './protocol.ts';
import { NEW_VIEW, entryOf, seatOf, wantsSeat, type Entry, type Seat, type View } from './view.ts';

/** So that a lease outlives a few reads that fail, and a challenge that has to be cleared. */
const RENEWALS_PER_LEASE = 4;

export interface ExclusiveOptions extends HandoffOptions {
  /** This member's record, as it begins. */
  self: Member;
  leaseMs: number;
  minMembers: number;
  gossip: GossipSettings;
  /** Everyone whom gossip holds to be live. */
  live(): readonly Member[];
  random: Random;
}

/** What the parts of `exclusive` mode share. */
export class ExclusiveContext extends Context<ExclusiveEffect> {
  declare readonly options: ExclusiveOptions;
  /** As last read. */
  view: View = NEW_VIEW;
  /** The highest that it has adopted. */
  epoch = NEW_VIEW.epoch;
  /** What this member would have the view say of it. */
  entry: Entry;
  /** The live members that want a seat and have none, this one included, by name. */
  unseated: readonly Member[] = [];
  /** The earliest time that was asked about in this step, and had not come. */
  wakeAtMs = Infinity;

  constructor(options: ExclusiveOptions) {
    super(options);
    this.entry = entryOf(options.self, options);
  }

  get renewalMs(): number {
    return this.options.leaseMs / RENEWALS_PER_LEASE;
  }

  get ownSeat(): Seat | undefined {
    return seatOf(this.view, this.options.instance);
  }

  get otherSeats(): Seat[] {
    return this.view.seats.filter((seat) => seat.instance !== this.options.instance);
  }

  /** Call this when membership or the view's entries have changed. */
  findUnseated(): void {
    const seated = new Set(this.view.seats.map(({ instance }) => instance));
    const { instance } = this.options;
    const self = this.options.recordOf(instance);
    const members = [
      ...this.options.live().filter((member) => member.instance !== instance),
      ...(self ? [self] : []),
    ];
    this.unseated = byName(members.filter((member) => wantsSeat(member) && !seated.has(member.instance)));
  }

  /** If it has not, there is a step when it has. Every step reviews everything, so no timer is kept. */
  hasCome(atMs: number): boolean {
    if (this.nowMs >= atMs) return true;
    this.wakeBy(atMs);
    return false;
  }

  wakeBy(atMs: number): void {
    this.wakeAtMs = Math.min(this.wakeAtMs, atMs);
  }
}
