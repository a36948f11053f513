import { MAX_GAP_NAMES, sizeOf, type Limits, type Message } from './protocol.ts';

/** The latest messages of one origin. It is every follower's queue, so a slow one costs no memory. */
export class Log {
  /** The sequence numbers of the oldest message kept, and of the newest. */
  first = 1;
  head = 0;
  readonly #limits: Limits;
  #messages: (Message | undefined)[] = [];
  /** The sequence number at index 0. */
  #base = 1;
  #bytes = 0;
  /** The last message dropped of each topic, so that a gap troubles only those whom it concerns. */
  readonly #dropped = new Map<string, number>();
  /** Up to here it is no longer known which topics were dropped. */
  #blurredUpTo = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  at(sequence: number): Message | undefined {
    return this.#messages[sequence - this.#base];
  }

  /** About how much of the log's room the messages after `sequence` take. */
  shareAfter(sequence: number): number {
    return ((this.head - sequence) / (this.head - this.first + 1)) * (this.#bytes / this.#limits.logBytes);
  }

  append(message: Message): void {
    this.head = message.sequence;
    this.#messages.push(message);
    this.#bytes += sizeOf(message);
    while (this.#bytes > this.#limits.logBytes && this.first < this.head) this.#dropOldest();
  }

  /** The wanted topics of the messages after `after` that have been dropped. Nothing if they cannot be listed. */
  droppedSince(after: number, isWanted: (name: string) => boolean): string[] | undefined {
    if (after < this.#blurredUpTo) return undefined;
    const names: string[] = [];
    for (const [name, sequence] of this.#dropped)
      if (sequence > after && isWanted(name) && names.push(name) > MAX_GAP_NAMES) return undefined;
    return names;
  }

  #dropOldest(): void {
    const index = this.first++ - this.#base;
    const message = this.#messages[index];
    if (!message) return;
    this.#messages[index] = undefined;
    this.#bytes -= sizeOf(message);
    this.#dropped.set(message.name, message.sequence);
    if (this.#dropped.size > this.#limits.topics) {
      this.#dropped.clear();
      this.#blurredUpTo = message.sequence;
    }
    if (2 * index < this.#messages.length) return;
    this.#messages = this.#messages.slice(index + 1);
    this.#base = this.first;
  }
}
