import type { Catalogue } from './catalogue.ts';
import type { HybridClock } from './clock.ts';
import type { LastValues } from './last-values.ts';
import type { Log } from './log.ts';
import { isPrefix, matchesAny, type PatternIndex } from './patterns.ts';
import type { Frame, Pattern, Request, Wire } from './protocol.ts';

/** A follower with this many answers waiting loses its session, and starts again from where it was. */
export const MAX_TASKS = 65_536;
/** As a share of the log's room. */
const FAR_BEHIND = 0.1;

/** What the feeds of one origin share. */
export interface Source {
  instance: string;
  log: Log;
  clock: HybridClock;
  catalogue: Catalogue;
  unsaved: LastValues;
  feeds: Set<Feed>;
  interest: PatternIndex<Feed>;
}

/**
 * An origin's end of one session. Every answer has its place in the log, and waits until the follower has been
 * sent all that comes before it.
 */
export class Feed {
  readonly #source: Source;
  readonly #wire: Wire<Frame>;
  readonly #patterns = new Set<Pattern>();
  #tasks: { sequence: number; frames: Iterator<Frame> }[] = [];
  /** How far through the log it is. While level with the head it does not count, so publishes need not visit it. */
  #position: number | 'unstarted' | 'level' = 'unstarted';
  #isBlocked = false;
  #isPumping = false;

  constructor(source: Source, wire: Wire<Frame>) {
    this.#source = source;
    this.#wire = wire;
    source.feeds.add(this);
  }

  get isFarBehind(): boolean {
    return typeof this.#position === 'number' && this.#source.log.shareAfter(this.#position) > FAR_BEHIND;
  }

  receive(request: Request): void {
    if (request.kind === 'start') {
      if (this.#position !== 'unstarted') return;
      this.#position = Math.min(request.after, this.#source.log.head);
      this.#tasks.unshift({ sequence: 0, frames: this.#describe() });
      this.#pump();
    } else if (request.kind === 'join') this.#enqueue(this.#join(request, this.#source.log.head));
    else if (this.#position === 'unstarted') this.#watch(request);
    else this.#enqueue({ next: () => ({ done: true, value: this.#watch(request) }) });
  }

  /** The newest message of the log, which the follower wants. */
  offer(frame: Frame): void {
    if (this.#position !== 'level' || this.#wire.send(frame)) return;
    this.#isBlocked = true;
    this.#position = this.#source.log.head;
  }

  /** Sends `frame` after all that has been published so far. */
  tell(frame: Frame): void {
    this.#enqueue([frame].values());
  }

  /** The wire has room again. */
  resume(): void {
    this.#isBlocked = false;
    this.#pump();
  }

  close(): void {
    if (!this.#source.feeds.delete(this)) return;
    this.#watch({ kind: 'unwatch', patterns: [...this.#patterns] });
    this.#tasks = [];
    this.#position = 'unstarted';
    this.#wire.close();
  }

  #enqueue(frames: Iterator<Frame>): void {
    const { head } = this.#source.log;
    if (this.#position === 'level') this.#position = head;
    if (this.#tasks.push({ sequence: head, frames }) > MAX_TASKS) this.close();
    else this.#pump();
  }

  #pump(): void {
    if (this.#isPumping) return;
    this.#isPumping = true;
    while (!this.#isBlocked && typeof this.#position === 'number') {
      const frame = this.#step(this.#position);
      if (frame && !this.#wire.send(frame)) this.#isBlocked = true;
    }
    this.#isPumping = false;
  }

  #step(position: number): Frame | undefined {
    const { log, interest } = this.#source;
    const [task] = this.#tasks;
    const upTo = task?.sequence ?? log.head;
    if (position < upTo) {
      const step = this.#read(position, upTo, (name) => interest.match(name).has(this));
      this.#position = step.position;
      return step.frame;
    }
    const next = task?.frames.next();
    if (!next) this.#position = 'level';
    else if (next.done) this.#tasks.shift();
    else return next.value;
    return undefined;
  }

  /** One step through the log: past one message, or past all that have been dropped. */
  #read(
    after: number,
    upTo: number,
    isWanted: (name: string) => boolean,
    id?: number,
  ): { position: number; frame: Frame | undefined } {
    const { log } = this.#source;
    const message = log.at(after + 1);
    if (message)
      return {
        position: after + 1,
        frame: isWanted(message.name) ? { kind: 'message', id, message } : undefined,
      };
    const sequence = Math.min(log.first - 1, upTo);
    const names = log.droppedSince(after, isWanted);
    return {
      position: sequence,
      frame: names?.length === 0 ? undefined : { kind: 'gap', id, sequence, names },
    };
  }

  #watch({ kind, patterns }: { kind: 'watch' | 'unwatch'; patterns: Pattern[] }): void {
    const change = kind === 'watch' ? 'add' : 'delete';
    for (const pattern of patterns) {
      this.#patterns[change](pattern);
      this.#source.interest[change](pattern, this);
    }
  }

  *#describe(): Generator<Frame> {
    const { catalogue, instance } = this.#source;
    for (const name of catalogue.names()) {
      const record = catalogue.recordOf(name);
      if (record) yield { kind: 'topic', record, isClaimed: catalogue.isClaimed(name, instance) };
    }
    yield { kind: 'described' };
  }

  *#join({ id, patterns, after }: Request & { kind: 'join' }, sequence: number): Generator<Frame> {
    const { unsaved, clock } = this.#source;
    const isWanted = (name: string): boolean => matchesAny(patterns, name);
    if (after === undefined) {
      const values = patterns.some(isPrefix)
        ? unsaved.all().filter(({ name }) => isWanted(name))
        : patterns.flatMap((pattern) => unsaved.get(pattern.slice(1)) ?? []);
      for (const message of values) yield { kind: 'message', id, message };
    }
    for (let position = after ?? sequence; position < sequence;) {
      const step = this.#read(position, sequence, isWanted, id);
      position = step.position;
      if (step.frame) yield step.frame;
    }
    yield { kind: 'joined', id, sequence, clockUs: clock.next() };
  }
}
