import type { Tally } from '../../telemetry/metrics.ts';

/** A subscriber that is this far behind is cut off. */
export const MAX_UNREAD_BYTES = 4 * 1024 * 1024;
/** Past this for all together, so are those that are furthest behind. */
export const MAX_ALL_UNREAD_BYTES = 64 * 1024 * 1024;
const BEAT_MS = 1000;

/** A subscriber's connection. */
export interface Reader {
  readonly unreadBytes: number;
  /** Writes what it has been given since the last time. */
  flush(): void;
  /** Comes every second. */
  beat(count: number): void;
  cutOff(): void;
  /** The member is leaving. */
  dismiss(): void;
}

/** Gives each reader one write for each turn of the event loop, and never waits for any. */
export class Readers {
  readonly #faults: Tally;
  readonly #all = new Set<Reader>();
  readonly #due = new Set<Reader>();
  /** What each had not read after its last write. */
  readonly #behind = new Map<Reader, number>();
  #behindBytes = 0;
  /** One write, such as a snapshot, may be past the limit. A reader that was level is allowed for it. */
  readonly #allowances = new Map<Reader, number>();

  constructor(faults: Tally) {
    this.#faults = faults;
    let beats = 0;
    setInterval(() => {
      beats++;
      for (const reader of this.#all) reader.beat(beats);
    }, BEAT_MS).unref();
  }

  add(reader: Reader): void {
    this.#all.add(reader);
  }

  delete(reader: Reader): void {
    this.#all.delete(reader);
    this.#due.delete(reader);
    this.#allowances.delete(reader);
    this.#note(reader, 0);
  }

  schedule(reader: Reader): void {
    if (!this.#all.has(reader)) return;
    if (this.#due.size === 0) setImmediate(this.#flush);
    this.#due.add(reader);
  }

  dismissAll(): void {
    this.#flush();
    for (const reader of this.#all) reader.dismiss();
  }

  readonly #flush = (): void => {
    for (const reader of this.#due) {
      const before = reader.unreadBytes;
      if (before > MAX_UNREAD_BYTES + (this.#allowances.get(reader) ?? 0)) {
        this.#cutOff(reader);
        continue;
      }
      reader.flush();
      const after = reader.unreadBytes;
      this.#note(reader, after);
      if (after === 0) this.#allowances.delete(reader);
      else if (before === 0) this.#allowances.set(reader, after);
      if (this.#behindBytes > MAX_ALL_UNREAD_BYTES) this.#shed();
    }
    this.#due.clear();
  };

  /** It goes well below the limit, so that it is not needed again at the next write. */
  #shed(): void {
    for (const reader of this.#behind.keys()) this.#note(reader, reader.unreadBytes);
    for (const [reader] of [...this.#behind].sort((a, b) => b[1] - a[1]))
      if (this.#behindBytes > 0.75 * MAX_ALL_UNREAD_BYTES) this.#cutOff(reader);
  }

  #note(reader: Reader, bytes: number): void {
    this.#behindBytes += bytes - (this.#behind.get(reader) ?? 0);
    if (bytes > 0) this.#behind.set(reader, bytes);
    else this.#behind.delete(reader);
  }

  #cutOff(reader: Reader): void {
    this.#faults.add('cut_off');
    this.delete(reader);
    reader.cutOff();
  }
}
