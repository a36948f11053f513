import type { Context } from './context.ts';
import type { PartitionSet } from './partition-set.ts';
import type { Notice } from './protocol.ts';
import type { Work } from './work.ts';

/** An event lists no more, and a hand-off is one event, so that one acknowledgement covers it. */
export const MAX_PARTITIONS_PER_EVENT = 1024;
/** Hand-offs that went unacknowledged are remembered, to tell the app that it was late. */
export const MAX_EXPIRED = 4096;

export type AckResult = 'accepted' | 'expired' | 'unknown';

interface Release {
  handoff: number;
  partitions: PartitionSet;
  /** Those whose work has been told to end. */
  cut: PartitionSet;
  dueMs: number;
  isLate: boolean;
  /** The subscribers whose acknowledgement is awaited. */
  savers: Set<string>;
  /** Whether there were savers, and none has been done without. */
  isSaved: boolean;
}

/** The old owner's side: it waits for the app to save and to finish its requests, and then closes streams. */
export class Releases {
  /** All the partitions that are releasing. */
  partitions: PartitionSet;
  readonly #context: Context<unknown>;
  readonly #work: Work;
  readonly #open = new Map<number, Release>();
  readonly #expired = new Map<number, Set<string>>();
  #lastHandoff = 0;

  constructor(context: Context<unknown>, work: Work) {
    this.#context = context;
    this.#work = work;
    this.partitions = context.setOf();
  }

  get wakeAtMs(): number {
    return Math.min(...[...this.#open.values()].map(({ dueMs, isLate }) => (isLate ? Infinity : dueMs)));
  }

  get pending(): Notice[] {
    return [...this.#open.values()].map(noticeOf);
  }

  begin(partitions: PartitionSet, savers: readonly string[]): void {
    const context = this.#context;
    const list = [...partitions];
    this.partitions = this.partitions.plus(partitions);
    for (let at = 0; at < list.length; at += MAX_PARTITIONS_PER_EVENT) {
      const release: Release = {
        handoff: ++this.#lastHandoff,
        partitions: context.setOf(list.slice(at, at + MAX_PARTITIONS_PER_EVENT)),
        cut: context.setOf(),
        dueMs: context.nowMs + context.options.timeoutMs,
        isLate: false,
        savers: new Set(savers),
        isSaved: savers.length > 0,
      };
      this.#open.set(release.handoff, release);
      context.emit({ type: 'notify', notice: noticeOf(release) });
      this.#advance(release, release.partitions);
    }
  }

  /** Stops releasing `partitions`, without having released them. */
  cancel(partitions: PartitionSet): void {
    for (const release of this.#open.values()) this.#remove(release, partitions);
  }

  /** Ends every hand-off unsaved. */
  expireAll(): void {
    for (const release of this.#open.values()) this.#doWithout(release, [...release.savers]);
    this.cancel(this.partitions);
  }

  acknowledge(saver: string, handoff: number): AckResult {
    if (this.#expired.get(handoff)?.has(saver)) return 'expired';
    const release = this.#open.get(handoff);
    if (release?.savers.delete(saver)) this.#advance(release, release.partitions);
    return handoff >= 1 && handoff <= this.#lastHandoff ? 'accepted' : 'unknown';
  }

  /** That subscriber will not come back. */
  excuse(saver: string): void {
    for (const release of this.#open.values()) {
      if (!release.savers.has(saver)) continue;
      this.#doWithout(release, [saver]);
      this.#advance(release, release.partitions);
    }
  }

  onWorkChanged(partition: number): void {
    for (const release of this.#open.values()) {
      if (release.partitions.has(partition)) this.#advance(release, [partition]);
    }
  }

  review(): void {
    for (const release of this.#open.values()) {
      if (release.isLate || this.#context.nowMs < release.dueMs) continue;
      release.isLate = true;
      this.#doWithout(release, [...release.savers]);
      this.#advance(release, release.partitions);
    }
  }

  /** Each partition goes as soon as it can, so one slow request holds up no other key. */
  #advance(release: Release, candidates: Iterable<number>): void {
    if (release.savers.size > 0) return;
    const context = this.#context;
    const [idle, toCut] = [context.setOf(), context.setOf()];
    for (const partition of candidates) {
      if (this.#work.isIdle(partition)) idle.add(partition);
      else if (!release.cut.has(partition) && (release.isLate || !this.#work.hasRequests(partition)))
        toCut.add(partition);
    }
    if (!toCut.isEmpty) {
      release.cut = release.cut.plus(toCut);
      context.emit({ type: 'cut', partitions: toCut });
    }
    if (idle.isEmpty) return;
    this.#remove(release, idle);
    context.count(release.isLate ? 'released_late' : 'released', idle);
    context.emit({
      type: 'notify',
      notice: { type: 'released', partitions: idle, acknowledged: release.isSaved },
    });
  }

  #remove(release: Release, partitions: PartitionSet): void {
    this.partitions = this.partitions.minus(partitions);
    release.partitions = release.partitions.minus(partitions);
    if (release.partitions.isEmpty) this.#open.delete(release.handoff);
  }

  #doWithout(release: Release, savers: string[]): void {
    if (savers.length === 0) return;
    release.isSaved = false;
    for (const saver of savers) release.savers.delete(saver);
    this.#expired.set(release.handoff, new Set([...(this.#expired.get(release.handoff) ?? []), ...savers]));
    const [oldest = 0] = this.#expired.keys();
    if (this.#expired.size > MAX_EXPIRED) this.#expired.delete(oldest);
  }
}

function noticeOf({ handoff, partitions, dueMs }: Release): Notice {
  return { type: 'releasing', handoff, partitions, dueMs };
}
