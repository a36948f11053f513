import type { Context } from './context.ts';
import { FlapDamper } from './flap-damper.ts';
import type { Gossiper } from './gossiper.ts';
import { isLive, supersedes, type Member } from './member.ts';
import type { ProtocolEvent, Rumor } from './protocol.ts';
import { Suspicions } from './suspicions.ts';
import { MAX_MEMBERS } from './table.ts';

/** A sync that brings more news than this is a join or a merge, which others mend with syncs of their own. */
export const MAX_RELAYED_FROM_SYNC = 32;

/** The probe intervals that a member that was cut off may take to learn who is alive after all. */
const SETTLING_PROBES = 10;

/** A suspect that nobody confirms is told again in each of its last few probe intervals. */
const REMINDERS = 3;

/** A member that has heard from nobody for this many probe intervals is itself cut off. */
const LONELY_PROBES = 4;

/** No member counts this far. To refute a later one would soon take a number that no peer can decode. */
const LAST_REFUTED_INCARNATION = 2 ** 52;

export interface JudgeListener {
  onChanged(member: Member, previous: Member | undefined): void;
  /** Others doubt this member, and this one should probe it to see for itself. */
  onDoubt(member: Member, isHeldDead: boolean): void;
}

/** Decides what to believe. Every change to a record passes through here. */
export class Judge {
  readonly #context: Context;
  readonly #gossiper: Gossiper;
  readonly #listener: JudgeListener;
  readonly #suspicions: Suspicions;
  readonly #damper: FlapDamper;
  #lastDeadIncarnation = -1;

  constructor(context: Context, gossiper: Gossiper, listener: JudgeListener) {
    this.#context = context;
    this.#gossiper = gossiper;
    this.#listener = listener;
    this.#suspicions = new Suspicions(context);
    this.#damper = new FlapDamper(context.settings.flapHalfLifeMs);
  }

  /** Publishes a new incarnation of this member. */
  updateSelf(change: Partial<Member>): void {
    const { self } = this.#context.table;
    const member = { ...self, incarnation: self.incarnation + 1, ...change };
    this.#store(member);
    this.#gossiper.announce({ member });
  }

  /** Answers `sender`'s record of this member. Returns whether that record was a charge. */
  defend(record: Member, sender: string): boolean {
    const context = this.#context;
    if (record.state === 'alive' || record.incarnation > LAST_REFUTED_INCARNATION) return false;
    // Even if already refuted: a member that wakes reads of its suspicion first, and then of its death.
    if (record.state === 'dead' && record.incarnation > this.#lastDeadIncarnation) {
      this.#lastDeadIncarnation = record.incarnation;
      if (!this.#wasCutOff(sender)) context.count('absence');
      // If the sender was the one cut off, that is no mark against a member that still has company.
      if (!this.#hasCompany() || !this.#wasCutOff(sender)) this.#damper.recordFlap(context.nowMs);
    }
    if (!supersedes(record, context.table.self)) return true;
    context.health.worsen();
    context.count('refutation');
    this.updateSelf({ incarnation: record.incarnation + 1, damped: this.#damper.isDamped(context.nowMs) });
    return true;
  }

  reviewDamping(): void {
    const { table, nowMs } = this.#context;
    const damped = this.#damper.isDamped(nowMs);
    if (damped !== table.self.damped) this.updateSelf({ damped });
  }

  /** Gossip from `sender` about another member. */
  hear(rumor: Rumor, sender: string): void {
    const { member, accuser } = rumor;
    const known = this.#context.table.get(member.instance);
    if (member.state === 'dead' && known && isLive(known) && this.#wasCutOff(sender)) {
      if (supersedes(member, known)) this.#doubt(member);
    } else if (this.#adopt(rumor)) {
      // Passing on the death of a stranger could keep a reaped tombstone circling.
      if (known || isLive(member)) this.#gossiper.relay(rumor);
      if (member.state === 'suspect') this.#listener.onDoubt(member, false);
    } else if (accuser && known?.incarnation === member.incarnation) {
      if (this.#suspicions.confirm(member.instance, accuser)) this.#gossiper.relay(rumor);
    }
  }

  /** The records of other members in `sender`'s table. */
  merge(sender: string, members: Member[]): void {
    const { table } = this.#context;
    const wasAlone = table.live.length === 1;
    const news = members.filter((member) => {
      const known = table.get(member.instance);
      if (isLive(member)) return this.#adopt({ member });
      if (!known) return false;
      if (member.state === 'left' || !isLive(known)) return this.#adopt({ member });
      if (supersedes(member, known)) this.#doubt(member);
      return false;
    });
    for (const member of wasAlone ? [] : news) {
      if (member.instance === sender) this.#gossiper.announce({ member });
      else if (news.length <= MAX_RELAYED_FROM_SYNC) this.#gossiper.relay({ member });
    }
  }

  /** This member's own probe of `probed` failed. */
  accuse(probed: Member): void {
    const context = this.#context;
    const known = context.table.getLive(probed.instance);
    // A newer incarnation shows that it was alive during the probe.
    if (known?.incarnation !== probed.incarnation) return;
    const accuser = context.table.self.instance;
    const rumor: Rumor = { member: { ...known, state: 'suspect' }, accuser };
    if (this.#adopt(rumor)) context.count('suspicion');
    else if (!this.#suspicions.confirm(known.instance, accuser)) return;
    context.tell(known, [rumor]);
    this.#gossiper.announce(rumor);
  }

  /** The charge or its refutation may have been lost, and gossip about either has long ended. */
  remindSuspects(): void {
    const context = this.#context;
    for (const instance of this.#suspicions.endingUnconfirmed(REMINDERS * context.settings.probeIntervalMs)) {
      const member = context.table.get(instance);
      if (member) context.tell(member, [{ member }]);
    }
  }

  onSuspicionDeadline(instance: string): void {
    const { table } = this.#context;
    const accuser = this.#suspicions.expiredBy(instance);
    const member = table.get(instance);
    // Every member's clock runs out at about the same time, and one announcement is enough.
    if (member && accuser !== undefined)
      this.convict(member, 'death_by_suspicion', accuser === table.self.instance);
  }

  convict(member: Member, cause: ProtocolEvent, shouldAnnounce: boolean): void {
    const rumor: Rumor = { member: { ...member, state: 'dead' } };
    if (!this.#adopt(rumor)) return;
    this.#context.count(cause);
    if (shouldAnnounce) this.#gossiper.announce(rumor);
    else this.#gossiper.relay(rumor);
  }

  forget(member: Member): void {
    const context = this.#context;
    context.table.remove(member);
    context.clocks.onForgotten(member.instance);
    context.rumors.remove(member.instance);
    this.#suspicions.close(member.instance);
    context.emit({ type: 'forgotten', member });
  }

  #hasCompany(): boolean {
    const { table, settings, nowMs, heardAtMs } = this.#context;
    return table.live.length > 1 && nowMs - heardAtMs < LONELY_PROBES * settings.probeIntervalMs;
  }

  /** Whether it is held dead or has just been, and so may itself hold dead whoever it could not reach. */
  #wasCutOff(sender: string): boolean {
    const { table, settings, nowMs } = this.#context;
    const revivedAtMs = table.getLive(sender) && table.entry(sender)?.revivedAtMs;
    return nowMs - (revivedAtMs ?? nowMs) < SETTLING_PROBES * settings.probeIntervalMs;
  }

  /**
   * A member that is live here is held dead by what may be the other side of a partition that has
   * just healed. So it gets the shortest suspicion in which to refute, and keeps its keys.
   */
  #doubt(dead: Member): void {
    const member: Member = { ...dead, state: 'suspect' };
    const isNews = this.#adopt({ member });
    this.#suspicions.confirmFully(member.instance);
    if (isNews) this.#listener.onDoubt(member, true);
  }

  #adopt({ member, accuser }: Rumor): boolean {
    const { table } = this.#context;
    const known = table.get(member.instance);
    if (known && !supersedes(member, known)) return false;
    if (!known && table.size >= MAX_MEMBERS) {
      this.#context.count('table_full');
      return false;
    }
    // What is queued about it is now out of date.
    this.#context.rumors.remove(member.instance);
    this.#store(member);
    if (member.state === 'suspect') this.#suspicions.open(member.instance, accuser);
    else this.#suspicions.close(member.instance);
    return true;
  }

  #store(member: Member): void {
    const context = this.#context;
    const previous = context.table.get(member.instance);
    context.table.put(member, context.nowMs);
    if (!previous) context.clocks.onKnown(member.instance, context.nowMs);
    context.emit({ type: 'changed', member, previous });
    this.#listener.onChanged(member, previous);
  }
}
