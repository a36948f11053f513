import type { ExclusiveContext } from './context.ts';
import type { Editor } from './editor.ts';
import type { Lease } from './lease.ts';
import type { Reader } from './reader.ts';
import type { Reports } from './reports.ts';
import type { Rivals } from './rivals.ts';
import type { Writer } from './writer.ts';

/** Why a member cannot be sure who owns a key. */
export interface Doubt {
  /** Otherwise it is a moment's wait. */
  isLedgerDown: boolean;
  reason: string;
}

interface Parts {
  context: ExclusiveContext;
  lease: Lease;
  reader: Reader;
  reports: Reports;
  editor: Editor;
  writer: Writer;
  rivals: Rivals;
}

/** Says in words how this member stands with the view. It changes nothing. */
export class Standing {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get isSeated(): boolean {
    return this.#parts.context.ownSeat !== undefined;
  }

  /** Whether exiting now could leave a seat behind. */
  get mayBeSeated(): boolean {
    return this.isSeated || this.#parts.writer.isJoining;
  }

  /** Why it stands aside for the members of another view. Only a person can put that right. */
  get conflict(): string | undefined {
    const rival = this.#parts.rivals.superior;
    return (
      rival &&
      `${rival.name} holds a lease from another ledger. Give every member the same \`ledger\` settings`
    );
  }

  /** Nothing while its view is less than a lease old. */
  doubt(nowMs: number): Doubt | undefined {
    const { reader } = this.#parts;
    if (reader.isFresh(nowMs)) return undefined;
    const cause = reader.whyStarved(nowMs);
    if (cause !== undefined) return { isLedgerDown: true, reason: `it cannot read the view: ${cause}` };
    return { isLedgerDown: false, reason: `it has not read the view ${reader.reading ? 'lately' : 'yet'}` };
  }

  /** What the view has against a member that would otherwise serve. */
  whyNotServing(nowMs: number): string | undefined {
    const { context, lease } = this.#parts;
    const reason = this.doubt(nowMs)?.reason ?? this.#whyNotSeated();
    if (reason !== undefined || !context.entry.serving) return reason;
    if (lease.untilMs !== undefined && !lease.hasLapsed(nowMs)) return undefined;
    return 'it has been challenged, and its lease has ended';
  }

  /**
   * A rollout must wait until the view has its new member. But an outage that all share changes
   * nothing here, since no other pod could do better.
   */
  whyNotReady(nowMs: number): string | undefined {
    const { context, reader, reports } = this.#parts;
    const doubt = this.doubt(nowMs);
    const isLeftBehind = doubt?.isLedgerDown && reports.highestEpoch > context.epoch;
    if (!reader.reading || isLeftBehind) return doubt?.reason;
    return this.#whyNotSeated();
  }

  #whyNotSeated(): string | undefined {
    const { context, editor, writer } = this.#parts;
    const { conflict } = this;
    if (conflict !== undefined || !context.entry.serving || context.ownSeat?.serving) return conflict;
    const failure = writer.failure && `its write failed: ${writer.failure}`;
    return `it is waiting to join the view: ${editor.obstacle ?? failure ?? 'it has yet to write its entry'}`;
  }
}
