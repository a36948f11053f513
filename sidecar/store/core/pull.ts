import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import { fingerprintOf, unpackEntry } from './entry.ts';
import type { Filling } from './filling.ts';
import { endOf, partitionIn, startOf, type Id } from './id.ts';
import { CALL_TIMEOUT_MS, Failure, type Range, type Reply } from './protocol.ts';
import type { Shelf } from './shelf.ts';

export const MAX_RANGES = 256;
export const MAX_FINGERPRINTS = 4096;
export const MAX_REST_MS = 10;

export type PullOutcome = 'done' | 'full' | 'failed';

/** Takes what one member has offered, a page at a time, so that a copy never crowds out requests. */
export class Pull {
  readonly #context: Context;
  readonly #shelf: Shelf;
  readonly #filling: Filling;
  readonly #source: Member;
  readonly #isFirmOnly: boolean;
  readonly #round: number;
  /** Where to go on in the first partition of the offer. */
  #resumeAt: Id | undefined;

  constructor(
    parts: { context: Context; shelf: Shelf; filling: Filling },
    source: Member,
    isFirmOnly: boolean,
  ) {
    this.#context = parts.context;
    this.#shelf = parts.shelf;
    this.#filling = parts.filling;
    this.#source = source;
    this.#isFirmOnly = isFirmOnly;
    this.#round = parts.filling.round;
  }

  /** Once another round has begun, it stops and never calls back. */
  run(done: (outcome: PullOutcome) => void): void {
    const context = this.#context;
    const ranges = this.#nextRanges();
    if (ranges.length === 0) return done('done');
    const askedAtMs = context.surroundings.nowMs();
    context.call(
      this.#source,
      'pull',
      { layout: context.layout.inputs.checksum, ranges },
      CALL_TIMEOUT_MS,
      (reply) => {
        if (this.#isStale) return;
        if (reply instanceof Failure) return done('failed');
        if (!this.#take(ranges, reply)) return done('full');
        context.engine.flush((fault) => {
          if (this.#isStale) return;
          if (fault !== undefined) return done('full');
          // A page takes longer when either end is busy, and the rest grows with it.
          const restMs = Math.min(MAX_REST_MS, context.surroundings.nowMs() - askedAtMs);
          context.surroundings.after(restMs, () => this.#isStale || this.run(done));
        });
      },
    );
  }

  get #isStale(): boolean {
    return this.#filling.round !== this.#round;
  }

  #nextRanges(): Range[] {
    const ranges: Range[] = [];
    let room = MAX_FINGERPRINTS;
    for (const [partition, digest] of this.#filling.offerOf(this.#source)) {
      // Most often another member has sent the same already.
      if (digest === this.#shelf.inventory.digestOf(partition, this.#isFirmOnly)) {
        this.#filling.onPulled(this.#source, partition);
        continue;
      }
      const isResumed = this.#resumeAt !== undefined && partitionIn(this.#resumeAt) === partition;
      const from = (isResumed && this.#resumeAt) || startOf(partition);
      const range: Range = { from, to: endOf(partition), fingerprints: [] };
      for (const entry of this.#shelf.range(from)) {
        range.fingerprints.push(fingerprintOf(entry));
        if (--room > 0) continue;
        range.to = entry.id;
        break;
      }
      if (ranges.push(range) === MAX_RANGES || room === 0) break;
    }
    return ranges;
  }

  /** Returns false if there was no room. */
  #take(ranges: readonly Range[], { entries, stoppedAt }: Reply<'pull'>): boolean {
    let hasRoom = true;
    for (const packed of entries) hasRoom = this.#shelf.merge(unpackEntry(packed)) && hasRoom;
    this.#context.count('copied', entries.length);
    // A corrupt copy that came to light meanwhile has begun another round.
    if (!hasRoom || this.#isStale) return hasRoom;
    for (const { from, to } of ranges) {
      const partition = partitionIn(from);
      if (stoppedAt !== undefined && partitionIn(stoppedAt) === partition) this.#resumeAt = stoppedAt;
      else if (to !== endOf(partition)) this.#resumeAt = to;
      else {
        this.#filling.onPulled(this.#source, partition);
        continue;
      }
      break;
    }
    return true;
  }
}
