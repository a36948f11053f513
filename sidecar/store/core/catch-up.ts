import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import { GROUPS, sharedDigests } from './digests.ts';
import type { Filling } from './filling.ts';
import type { Lineage } from './lineage.ts';
import { CALL_TIMEOUT_MS, Failure, type Reply } from './protocol.ts';
import { Pull, type PullOutcome } from './pull.ts';
import type { Shelf } from './shelf.ts';

const FIRST_RETRY_MS = 5;
export const MAX_RETRY_MS = 1000;
/** Each try costs a page that will not fit. */
const FULL_RETRY_MS = 5000;

interface Parts {
  context: Context;
  shelf: Shelf;
  filling: Filling;
  lineage: Lineage;
}

/** How this member stands with one other, in one round. */
interface Session {
  readonly peer: Member;
  readonly round: number;
  isBusy: boolean;
  /** The peer has asked to be surveyed since the survey in hand was sent. */
  isWanted: boolean;
  isCaughtUp: boolean;
  retryMs: number;
}

/**
 * Brings this member level with the others: survey, pull, confirm. The same steps fill a new replica, take
 * over from a draining one, and mend what anti-entropy finds.
 */
export class CatchUp {
  /** Called when `isComplete` has become true. */
  onComplete: () => void = () => {};
  /** Why the latest step that failed did, while the round is not complete. */
  hindrance: string | undefined;
  readonly #parts: Parts;
  #sessions = new Map<string, Session>();
  /** Pulls take turns, since the second source mostly has what the first has just sent. */
  #pulls: (() => void)[] = [];
  #behind = Infinity;
  #wantsStandings = true;
  #checks = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get isComplete(): boolean {
    return this.#behind === 0;
  }

  beginRound(): void {
    const { context, filling } = this.#parts;
    const { layout, instance } = context;
    if (!layout.isBuilt) return;
    filling.beginRound();
    const peers = layout.isHolder(instance) ? context.peers : [];
    const fresh = {
      round: filling.round,
      isBusy: false,
      isWanted: false,
      isCaughtUp: false,
      retryMs: FIRST_RETRY_MS,
    };
    this.#sessions = new Map(peers.map((peer) => [peer.instance, { peer, ...fresh }]));
    this.#pulls = [];
    this.#behind = peers.length;
    this.#wantsStandings = !this.#parts.lineage.isAllWhole;
    this.hindrance = undefined;
    if (peers.length === 0) this.#complete();
    else for (const session of this.#sessions.values()) this.#survey(session, false);
  }

  onNudge(instance: string): void {
    const session = this.#sessions.get(instance);
    if (session?.isBusy) session.isWanted = true;
    else if (session) this.#survey(session, false);
  }

  /** Anti-entropy: compares one digest with the next member in turn, and descends only if they differ. */
  checkOne(): void {
    const { context, shelf } = this.#parts;
    const session = [...this.#sessions.values()][this.#checks++ % this.#sessions.size];
    if (!session || session.isBusy) return;
    const [digest = 0] = sharedDigests(context, shelf.inventory, session.peer.instance, 1, true);
    context.call(
      session.peer,
      'check',
      { layout: context.layout.inputs.checksum, digest },
      CALL_TIMEOUT_MS,
      (reply) => {
        const differs = !(reply instanceof Failure) && reply.differs;
        if (differs && !session.isBusy && !this.#isStale(session)) this.#survey(session, true);
      },
    );
  }

  #isStale({ round }: Session): boolean {
    return round !== this.#parts.filling.round;
  }

  #survey(session: Session, isFirmOnly: boolean): void {
    const { context, shelf, filling, lineage } = this.#parts;
    const { peer } = session;
    if (this.#isStale(session)) return;
    session.isBusy = true;
    session.isWanted = false;
    const digests = sharedDigests(context, shelf.inventory, peer.instance, GROUPS, isFirmOnly);
    const request = {
      layout: context.layout.inputs.checksum,
      digests,
      isFirmOnly,
      wantsStandings: this.#wantsStandings,
    };
    context.call(peer, 'survey', request, CALL_TIMEOUT_MS, (reply) => {
      if (this.#isStale(session)) return;
      if (reply instanceof Failure) return this.#retry(session, `${peer.name} ${reply.reason}`);
      if (lineage.meet(reply.sinceMs)) return this.#onNewLineage();
      const offer = reply.partitions.map(
        (partition, index) => [partition, reply.digests[index] ?? 0] as const,
      );
      filling.onOffer(peer, new Map(offer));
      const onPulled = (outcome: PullOutcome): void => this.#onPulled(session, reply, outcome);
      if (offer.length === 0) onPulled('done');
      else this.#pullInTurn(new Pull(this.#parts, peer, isFirmOnly), onPulled);
    });
  }

  #pullInTurn(pull: Pull, done: (outcome: PullOutcome) => void): void {
    const pulls = this.#pulls;
    const run = (): void =>
      pull.run((outcome) => {
        pulls.shift();
        done(outcome);
        if (pulls === this.#pulls) pulls[0]?.();
      });
    if (pulls.push(run) === 1) run();
  }

  /** The source may drop its copies on the strength of a confirmation, so what it covers is flushed first. */
  #onPulled(session: Session, offered: Reply<'survey'>, outcome: PullOutcome): void {
    const { context, lineage } = this.#parts;
    const { peer } = session;
    if (this.#isStale(session)) return;
    if (outcome === 'failed') return this.#retry(session, `${peer.name} stopped sending its copies`);
    if (outcome === 'done') lineage.inherit(offered);
    context.engine.flush((fault) => {
      if (this.#isStale(session)) return;
      const isFull = outcome === 'full' || fault !== undefined;
      const request = { layout: context.layout.inputs.checksum, sinceMs: offered.sinceMs, isFull };
      context.call(peer, 'confirm', request, CALL_TIMEOUT_MS, (reply) => {
        if (this.#isStale(session)) return;
        if (isFull) this.#retry(session, `it has no room for the copies of ${peer.name}`, FULL_RETRY_MS);
        else if (reply instanceof Failure) this.#retry(session, `${peer.name} ${reply.reason}`);
        else this.#onConfirmed(session);
      });
    });
  }

  #onConfirmed(session: Session): void {
    const wasBehind = !session.isCaughtUp;
    Object.assign(session, { isBusy: false, isCaughtUp: true, retryMs: FIRST_RETRY_MS });
    if (wasBehind && --this.#behind === 0) this.#complete();
    if (session.isWanted) this.#survey(session, false);
  }

  #retry(session: Session, hindrance: string, delayMs = session.retryMs): void {
    if (!this.isComplete) this.hindrance = hindrance;
    session.retryMs = Math.min(MAX_RETRY_MS, 2 * session.retryMs);
    this.#parts.context.surroundings.after(delayMs, () => this.#survey(session, false));
  }

  #complete(): void {
    this.hindrance = undefined;
    const hasFounded = this.#parts.lineage.conclude();
    this.onComplete();
    if (hasFounded) this.#onNewLineage();
  }

  /** What was inherited and confirmed so far, in either direction, was of another store. */
  #onNewLineage(): void {
    const { context } = this.#parts;
    for (const peer of context.peers) context.call(peer, 'nudge', {}, CALL_TIMEOUT_MS, () => {});
    this.beginRound();
  }
}
