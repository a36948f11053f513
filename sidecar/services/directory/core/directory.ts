import { Context, type DirectoryOptions } from './context.ts';
import { Hosting } from './hosting.ts';
import { Indexing } from './indexing.ts';
import { Lookups } from './lookups.ts';
import type { Effect, Message } from './protocol.ts';

export type Request = { type: 'host' | 'unhost' | 'lookup'; key: string };

/** One member's part in the directory: host, indexer and asker. Each step takes the time and gives effects. */
export class Directory {
  readonly #context: Context;
  readonly #hosting: Hosting;
  readonly #indexing: Indexing;
  readonly #lookups: Lookups;

  constructor(options: DirectoryOptions) {
    this.#context = new Context(options);
    this.#hosting = new Hosting(this.#context);
    this.#indexing = new Indexing(this.#context);
    this.#lookups = new Lookups(this.#context);
  }

  get counts(): { hosted: number; indexed: number } {
    return { hosted: this.#hosting.count, indexed: this.#indexing.count };
  }

  /** When `wake` is next needed. Infinity while nothing awaits an answer. */
  get wakeAtMs(): number {
    return Math.min(this.#hosting.dueMs, this.#lookups.dueMs);
  }

  /** `call` is a number that no other call has had. It ends in a `settle` effect, unless it is cancelled. */
  begin(call: number, { type, key }: Request, nowMs: number): Effect[] {
    return this.#step(nowMs, () =>
      type === 'lookup' ? this.#lookups.begin(call, key) : this.#hosting.change(call, key, type === 'host'),
    );
  }

  /** Returns the names of the members for which it was waiting. A change still spreads. */
  cancel(call: number): string[] {
    const awaited = [...this.#hosting.awaitedBy(call), ...this.#lookups.awaitedBy(call)];
    this.#hosting.cancel(call);
    this.#lookups.cancel(call);
    return awaited.map((instance) => this.#context.nameOf(instance));
  }

  /** Must follow each change of the member table, before any other step. */
  follow(nowMs: number): Effect[] {
    return this.#step(nowMs, () => {
      this.#hosting.follow();
      this.#indexing.follow();
      this.#lookups.follow();
    });
  }

  /** A stranger, or one that is held dead, is not heard. It will try again. */
  receive(from: string, message: Message, nowMs: number): Effect[] {
    return this.#step(nowMs, () => this.#context.table.getLive(from) && this.#dispatch(from, message));
  }

  wake(nowMs: number): Effect[] {
    return this.#step(nowMs, () => {});
  }

  /** What this member sends to itself is received within the step. */
  #step(nowMs: number, act: () => void): Effect[] {
    const context = this.#context;
    const { instance } = context.table.self;
    const effects: Effect[] = [];
    context.nowMs = nowMs;
    act();
    for (let hasReceived = true; hasReceived;) {
      hasReceived = false;
      this.#hosting.advance();
      this.#lookups.advance();
      for (const effect of context.takeEffects()) {
        if (effect.type === 'send' && effect.to.instance === instance) {
          this.#dispatch(instance, effect.message);
          hasReceived = true;
        } else effects.push(effect);
      }
    }
    return effects;
  }

  #dispatch(from: string, message: Message): void {
    switch (message.type) {
      case 'greet':
        return this.#indexing.onGreet(from, message);
      case 'greeted':
        return this.#hosting.greetings.onAnswer(from, message.id, message.isAccepted);
      case 'subscribe':
        return this.#hosting.onSubscribe(from, message);
      case 'declined':
        return this.#indexing.onDeclined(from, message.id);
      case 'batch':
        return this.#indexing.onBatch(from, message);
      case 'indexed':
        return this.#hosting.onIndexed(from, message.id, message.sequence);
      case 'unsubscribe':
        return this.#hosting.onUnsubscribe(from, message.id);
      case 'lookup':
        return this.#context.send(from, this.#indexing.answer(message.id, message.key));
      case 'found':
        return this.#lookups.onFound(message.id, message.hosts);
      case 'unready':
        return this.#lookups.onUnready(message);
      case 'overflowed':
        return this.#lookups.onOverflowed(from, message.id);
    }
  }
}
