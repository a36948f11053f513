import type { Member } from '../../../membership/core/member.ts';
import { sample } from '../../../membership/core/random.ts';
import type { ExclusiveContext } from './context.ts';
import type { Report } from './protocol.ts';
import { ASK_INTERVAL_MS, type Reports } from './reports.ts';
import { sourceOf, type LeaseSource } from './view.ts';

const ASKED_PER_ROUND = 8;
/** An answer counts for this long from the asking, so what was true of a lost view is soon forgotten. */
const VALID_MS = 5 * ASK_INTERVAL_MS;

interface Rival {
  member: Member;
  source: LeaseSource;
  untilMs: number;
}

/**
 * Finds members that hold a lease from another view, as they do when they use another store. Each
 * ledger would give every key an owner, and neither can tell. Such a member serves, says gossip, and
 * has no seat here. A settled ring has nobody like that, and so asks nothing.
 */
export class Rivals {
  readonly #context: ExclusiveContext;
  readonly #reports: Reports;
  /** The one with the best claim. */
  #rival: Rival | undefined;
  #askAtMs: number | undefined;
  /** Before an empty view is joined: who has yet to answer, and how long they have. */
  #inquiry: { awaited: Set<string>; endsAtMs: number } | undefined;

  constructor(context: ExclusiveContext, reports: Reports) {
    this.#context = context;
    this.#reports = reports;
  }

  /** The member for whose view this one must stand aside. Of two that are in use, the larger stays. */
  get superior(): Member | undefined {
    const { view, ownSeat } = this.#context;
    const rival = this.#rival;
    if (!rival || rival.source.viewId === view.id) return undefined;
    return !ownSeat?.serving || outranks(rival.source, sourceOf(view)) ? rival.member : undefined;
  }

  /** Whether the others have had their chance to say that this empty view is not the only one. */
  isHeardOut(): boolean {
    const context = this.#context;
    this.#inquiry ??= {
      awaited: new Set(this.#ask().map(({ instance }) => instance)),
      endsAtMs: context.nowMs + ASK_INTERVAL_MS,
    };
    return this.#inquiry.awaited.size === 0 || context.hasCome(this.#inquiry.endsAtMs);
  }

  onAnswer({ instance, leasedFrom: source }: Report, askedAtMs: number): void {
    const { view, options } = this.#context;
    this.#inquiry?.awaited.delete(instance);
    if (this.#rival?.member.instance === instance) this.#rival = undefined;
    const member = options.recordOf(instance);
    if (!member || !source || source.viewId === view.id) return;
    if (!this.#rival || !outranks(this.#rival.source, source))
      this.#rival = { member, source, untilMs: askedAtMs + VALID_MS };
  }

  /** `isOpen`: the view is known, and any leases of a lost one are over. */
  review(isOpen: boolean): void {
    const context = this.#context;
    if (this.#rival && (!isOpen || context.hasCome(this.#rival.untilMs))) this.#rival = undefined;
    if (!isOpen || context.view.seats.length > 0) this.#inquiry = undefined;
    if (!isOpen || !context.unseated.some(({ instance }) => instance !== context.options.instance)) {
      this.#askAtMs = undefined;
      return;
    }
    // A newcomer is usually seated before the first round.
    this.#askAtMs ??= context.nowMs + ASK_INTERVAL_MS;
    if (!context.hasCome(this.#askAtMs)) return;
    this.#askAtMs = context.nowMs + ASK_INTERVAL_MS;
    context.wakeBy(this.#askAtMs);
    this.#ask();
  }

  #ask(): Member[] {
    const { unseated, options } = this.#context;
    const known = this.#rival?.member;
    const isNews = ({ instance }: Member): boolean =>
      instance !== options.instance && instance !== known?.instance;
    const asked = [...(known ? [known] : []), ...sample(unseated, ASKED_PER_ROUND, options.random, isNews)];
    this.#reports.ask(asked);
    return asked;
  }
}

function outranks(a: LeaseSource, b: LeaseSource): boolean {
  return a.seats === b.seats ? a.viewId < b.viewId : a.seats > b.seats;
}
