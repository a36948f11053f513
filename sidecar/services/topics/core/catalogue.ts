import { isPrefix, matchesAny } from './patterns.ts';
import type { HybridClock } from './clock.ts';
import type { Limits, Pattern, Surroundings, TopicRecord } from './protocol.ts';
import { mergeRecords, topicOf, type Topic } from './record.ts';

/** How long a topic that has gone is remembered, so that a stale record does not bring it back. */
export const REMEMBERED_MS = 600_000;

export type ChangeListener = (before: Topic | undefined, after: Topic | undefined) => void;

/** This member's copy of every topic. One exists while it has a publisher, or is retained or persistent. */
export class Catalogue {
  persistentCount = 0;
  readonly #surroundings: Surroundings;
  readonly #clock: HybridClock;
  readonly #limits: Limits;
  readonly #onChange: ChangeListener;
  readonly #topics = new Map<string, Topic>();
  /** Oldest first. */
  readonly #gone = new Map<string, { record: TopicRecord; atUs: number; atMs: number }>();
  /** The origins at which each name has a connected publisher. */
  readonly #claims = new Map<string, Set<string>>();

  constructor(surroundings: Surroundings, clock: HybridClock, limits: Limits, onChange: ChangeListener) {
    this.#surroundings = surroundings;
    this.#clock = clock;
    this.#limits = limits;
    this.#onChange = onChange;
  }

  get size(): number {
    return this.#topics.size;
  }

  get(name: string): Topic | undefined {
    return this.#topics.get(name);
  }

  /** Of a topic that has gone, too. */
  recordOf(name: string): TopicRecord | undefined {
    return (this.#topics.get(name) ?? this.#gone.get(name))?.record;
  }

  /** Of every record. */
  names(): string[] {
    return [...this.#topics.keys(), ...this.#gone.keys()];
  }

  /** The floor for a new topic of this name. */
  floorOf(name: string): number {
    return this.#gone.get(name)?.atUs ?? 0;
  }

  matching(patterns: readonly Pattern[]): Topic[] {
    if (!patterns.some(isPrefix)) return patterns.flatMap((pattern) => this.get(pattern.slice(1)) ?? []);
    return [...this.#topics.values()].filter(({ record }) => matchesAny(patterns, record.name));
  }

  isClaimed(name: string, origin: string): boolean {
    return this.#claims.get(name)?.has(origin) ?? false;
  }

  claimsOf(origin: string): string[] {
    return [...this.#claims.keys()].filter((name) => this.isClaimed(name, origin));
  }

  /** It takes effect with the next `adopt`, so that a record and its claim arrive as one change. */
  setClaim(name: string, origin: string, isClaimed: boolean): void {
    const origins = this.#claims.get(name) ?? new Set();
    if (isClaimed) this.#claims.set(name, origins.add(origin));
    else if (origins.delete(origin) && origins.size === 0) this.#claims.delete(name);
  }

  dropClaims(origin: string, kept?: ReadonlySet<string>): void {
    for (const name of this.claimsOf(origin)) {
      if (kept?.has(name)) continue;
      this.setClaim(name, origin, false);
      const record = this.recordOf(name);
      if (record) this.adopt(record);
    }
  }

  adopt(given: TopicRecord): void {
    const { name } = given;
    this.#clock.observe(given.versionUs);
    const before = this.#topics.get(name);
    const record = mergeRecords(this.recordOf(name), given);
    const topic = record === before?.record ? before : topicOf(record);
    const after = this.#exists(topic) ? topic : undefined;
    if (after) {
      this.#topics.set(name, after);
      this.#gone.delete(name);
    } else {
      this.#topics.delete(name);
      this.#remember(record);
    }
    this.persistentCount += Number(after?.isPersistent ?? 0) - Number(before?.isPersistent ?? 0);
    if (before !== after) this.#onChange(before, after);
  }

  sweep(): void {
    for (const topic of this.#topics.values()) if (!this.#exists(topic)) this.adopt(topic.record);
    this.#forget();
  }

  #exists({ record, isRetained, isPersistent }: Topic): boolean {
    if (record.isDestroyed) return false;
    const isKept = isRetained || isPersistent || this.#claims.has(record.name);
    return isKept || record.heldUntilMs > this.#surroundings.wallMs();
  }

  #remember(record: TopicRecord): void {
    if (this.#gone.get(record.name)?.record === record) return;
    this.#gone.delete(record.name);
    this.#gone.set(record.name, { record, atUs: this.#clock.next(), atMs: this.#surroundings.nowMs() });
    if (this.#gone.size > this.#limits.topics) this.#forget();
  }

  #forget(): void {
    const dueMs = this.#surroundings.nowMs() - REMEMBERED_MS;
    for (const [name, { record, atUs, atMs }] of this.#gone) {
      if (atMs > dueMs && this.#gone.size <= this.#limits.topics) return;
      this.#gone.delete(name);
      this.#surroundings.onForgotten({ ...record, floorUs: atUs });
    }
  }
}
