import type { Clock } from './clock.ts';

/** About what Linux's default receive buffer holds. */
const MAX_UNREAD_DATAGRAMS = 256;

type Task = () => void;

/** One run of one program: its own monotonic clock, and an event loop that can freeze, lag or end. */
export class Process {
  readonly address: string;
  /** How long input waits to be read, while timers still run on time. */
  backlogMs = 0;
  /** On the world's clock. */
  endedAtMs: number | undefined;
  readonly #clock: Clock;
  readonly #startedAtMs: number;
  readonly #clockRate: number;
  #frozenUntilMs = -Infinity;
  #lastInputAtMs = 0;
  #waiting: { timers: Task[]; input: Task[]; datagrams: number } | undefined;

  constructor(clock: Clock, address: string, clockRate: number) {
    this.address = address;
    this.#clock = clock;
    this.#startedAtMs = clock.nowMs;
    this.#clockRate = clockRate;
  }

  /** Zero when the process began, like `performance.now()`. */
  get nowMs(): number {
    return (this.#clock.nowMs - this.#startedAtMs) * this.#clockRate;
  }

  get isRunning(): boolean {
    return this.endedAtMs === undefined;
  }

  get isFrozen(): boolean {
    return this.#waiting !== undefined;
  }

  /** `dueMs` is on this process's clock. */
  at(dueMs: number, task: Task): void {
    this.#clock.at(this.#startedAtMs + dueMs / this.#clockRate, () => {
      if (this.#waiting) this.#waiting.timers.push(task);
      else if (this.isRunning) task();
    });
  }

  after(delayMs: number, task: Task): void {
    this.at(this.nowMs + delayMs, task);
  }

  every(intervalMs: number, task: Task): void {
    this.after(intervalMs, () => {
      this.every(intervalMs, task);
      task();
    });
  }

  /** Something has reached one of its sockets. Input is read in order. */
  input(task: Task, isDatagram = false): void {
    const { nowMs } = this.#clock;
    if (this.backlogMs === 0 && this.#lastInputAtMs < nowMs) return this.#read(task, isDatagram);
    this.#lastInputAtMs = Math.max(this.#lastInputAtMs, nowMs + this.backlogMs);
    this.#clock.at(this.#lastInputAtMs, () => this.#read(task, isDatagram));
  }

  /** SIGSTOP, and SIGCONT after `durationMs`. */
  freeze(durationMs: number): void {
    this.#waiting ??= { timers: [], input: [], datagrams: 0 };
    this.#frozenUntilMs = Math.max(this.#frozenUntilMs, this.#clock.nowMs + durationMs);
    this.#clock.at(this.#frozenUntilMs, () => this.#thaw());
  }

  end(): void {
    this.endedAtMs ??= this.#clock.nowMs;
  }

  #read(task: Task, isDatagram: boolean): void {
    if (!this.isRunning) return;
    if (!this.#waiting) task();
    else if (!isDatagram || this.#waiting.datagrams++ < MAX_UNREAD_DATAGRAMS) this.#waiting.input.push(task);
  }

  /** Overdue timers run before waiting replies are read, which is the order that tempts a false verdict. */
  #thaw(): void {
    if (!this.#waiting || this.#clock.nowMs < this.#frozenUntilMs) return;
    const { timers, input } = this.#waiting;
    this.#waiting = undefined;
    for (const task of [...timers, ...input]) if (this.isRunning) task();
  }
}
