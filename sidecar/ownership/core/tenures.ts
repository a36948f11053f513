/**
 * The state machine of both modes: at one member a partition is acquiring, owned or releasing. A
 * mode says which partitions are wanted, and from when one that is wanted may be owned.
 *
 * Each public method that returns effects is one step: an event and the time in, effects out. Time
 * is in milliseconds on a monotonic clock. After each step, call `wake` at `wakeAtMs`.
 */
import type { Context } from './context.ts';
import type { PartitionSet } from './partition-set.ts';
import type { Effect, Notice } from './protocol.ts';
import { Releases, type AckResult } from './releases.ts';
import { Work, type WorkKind } from './work.ts';

export const NO_EFFECTS: readonly Effect[] = [];

export type PartitionState = 'acquiring' | 'owned' | 'releasing' | 'elsewhere';

/** `Own` are the effects that only this mode has. */
export abstract class Tenures<Own> {
  /** The subscribers whose acknowledgement a hand-off that began now would wait for. */
  savers: () => readonly string[] = () => [];
  protected readonly releases: Releases;
  readonly #context: Context<Own>;
  readonly #work: Work;
  /** What is wanted and not owned is being acquired. */
  #wanted: PartitionSet;
  #owned: PartitionSet;

  constructor(context: Context<Own>) {
    this.#context = context;
    this.#wanted = this.#owned = context.setOf();
    this.#work = new Work(context.options.partitions);
    this.releases = new Releases(context, this.#work);
  }

  abstract get wakeAtMs(): number;

  /** The partitions in each state. */
  get holdings(): Record<Exclude<PartitionState, 'elsewhere'>, PartitionSet> {
    return {
      acquiring: this.#wanted.minus(this.#owned),
      owned: this.#owned,
      releasing: this.releases.partitions,
    };
  }

  /** The `releasing` notices of the hand-offs in progress. */
  get pending(): Notice[] {
    return this.releases.pending;
  }

  protected get wanted(): PartitionSet {
    return this.#wanted;
  }

  stateOf(partition: number): PartitionState {
    if (this.#owned.has(partition)) return 'owned';
    if (this.#wanted.has(partition)) return 'acquiring';
    return this.releases.partitions.has(partition) ? 'releasing' : 'elsewhere';
  }

  abstract wake(nowMs: number): (Effect | Own)[];

  /** Work may begin only on a partition that is owned, or as the stream that a request has become. */
  begin(partition: number, kind: WorkKind): void {
    this.#work.change(partition, kind, 1);
  }

  /** The clock is read only if need be, since this runs for every request. */
  end(partition: number, kind: WorkKind, clock: () => number): readonly (Effect | Own)[] {
    this.#work.change(partition, kind, -1);
    if (!this.releases.partitions.has(partition) || this.#work.hasRequests(partition)) return NO_EFFECTS;
    return this.step(clock(), () => this.releases.onWorkChanged(partition));
  }

  acknowledge(
    saver: string,
    handoff: number,
    nowMs: number,
  ): { result: AckResult; effects: (Effect | Own)[] } {
    let result: AckResult = 'unknown';
    const effects = this.step(nowMs, () => {
      result = this.releases.acknowledge(saver, handoff);
    });
    return { result, effects };
  }

  /** Hand-offs in progress stop waiting for that subscriber. */
  excuse(saver: string, nowMs: number): (Effect | Own)[] {
    return this.step(nowMs, () => this.releases.excuse(saver));
  }

  /** Sets the time, does `act` and whatever follows from it, and returns the effects. */
  protected abstract step(nowMs: number, act: () => void): (Effect | Own)[];

  /** Begins to release what is no longer wanted. Returns the partitions that must now be acquired. */
  protected want(wanted: PartitionSet): PartitionSet {
    const gained = wanted.minus(this.#wanted);
    const surplus = this.#owned.minus(wanted);
    this.#wanted = wanted;
    this.#owned = this.#owned.minus(surplus);
    this.releases.begin(surplus, this.savers());
    // Nobody was told that these are free, so nobody need be asked.
    const regained = gained.within(this.releases.partitions);
    if (!regained.isEmpty) {
      this.releases.cancel(regained);
      this.#context.count('resumed', regained);
      this.own(regained);
    }
    return gained.minus(regained);
  }

  protected own(partitions: PartitionSet): void {
    this.#owned = this.#owned.plus(partitions);
    this.#context.emit({ type: 'notify', notice: { type: 'acquired', partitions } });
  }

  /** Ends every tenure with no hand-off, and returns their partitions. The caller ends their work. */
  protected lose(reason: string): PartitionSet {
    const context = this.#context;
    const partitions = this.#owned.plus(this.releases.partitions);
    if (partitions.isEmpty) return partitions;
    this.#owned = context.setOf();
    this.releases.expireAll();
    context.count('lost', partitions);
    context.emit({ type: 'notify', notice: { type: 'lost', partitions, reason } });
    return partitions;
  }
}
