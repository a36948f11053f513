import { Problem } from '../../../sidecar/errors/problem.ts';
import { Lock, type Change } from '../../../sidecar/services/locks/core/lock.ts';
import type { Call, Effect, Grant, Notice } from '../../../sidecar/services/locks/core/protocol.ts';
import { Sweep } from '../../../sidecar/services/locks/core/sweep.ts';
import type { Clock } from '../world/clock.ts';
import type { Dice } from '../world/dice.ts';
import { Process } from '../world/process.ts';
import type { Path, SimulatedLedger } from './ledger.ts';

export interface Surroundings {
  clock: Clock;
  dice: Dice;
  ledger: SimulatedLedger;
}

/** `validUntilMs` is on the world's clock. */
export type Answer = Grant | Problem;

/** One run of one member: the production cores, in a model of their shell. */
export class Host {
  readonly process: Process;
  readonly locks = new Map<string, Lock>();
  readonly #around: Surroundings;
  readonly #clockRate: number;
  readonly #callers = new Map<string, (answer: Answer) => void>();
  readonly #followers = new Map<string, (notice: Notice) => void>();
  readonly #timers = new Map<string, number>();
  readonly #sweep = new Sweep(() => this.#around.dice.hex(12));
  #lookAtMs = Infinity;
  #path: Path = 'open';
  #jumpedMs = 0;
  #lastChangeAtMs = 0;

  constructor(around: Surroundings, name: string, clockRate: number) {
    this.#around = around;
    this.#clockRate = clockRate;
    this.process = new Process(around.clock, name, clockRate);
    around.ledger.listeners.add(this.#onChange);
    this.sweep();
  }

  get nowMs(): number {
    return this.process.nowMs + this.#jumpedMs;
  }

  get isIdle(): boolean {
    return this.locks.size === 0 && this.#lookAtMs === Infinity;
  }

  set path(path: Path) {
    const isNoticed = path !== 'silent' && path !== this.#path;
    this.#path = path;
    if (isNoticed)
      this.process.input(() => this.#stepAll((lock) => (lock.needsChanges ? lock.onGap(this.nowMs) : [])));
  }

  jumpClock(byMs: number): void {
    this.#jumpedMs += byMs;
    this.#timers.clear();
    this.process.input(() => this.#stepAll((lock) => lock.onTime(this.nowMs)));
  }

  /** Callers see their connections break. */
  kill(): void {
    this.process.end();
    this.#around.ledger.listeners.delete(this.#onChange);
    for (const answer of this.#callers.values()) answer(new Problem('internal', 'killed').inDoubt());
    this.#callers.clear();
  }

  sweep(): void {
    this.#sweep.request();
    this.#lookWithin(this.#around.dice.between(0, 2000));
  }

  /** `make` is given the time of the call's arrival. */
  call(
    key: string,
    make: (id: string, nowMs: number) => Call,
    timeoutMs: number,
    onAnswer: (answer: Answer) => void,
    onNotice?: (notice: Notice) => void,
  ): void {
    const id = this.#around.dice.hex(12);
    this.#callers.set(id, onAnswer);
    if (onNotice) this.#followers.set(id, onNotice);
    this.process.input(() => {
      this.#step(key, (lock) => lock.call(make(id, this.nowMs), this.nowMs), true);
      this.process.after(timeoutMs, () => {
        if (this.#callers.has(id))
          this.#step(key, (lock) => lock.cancel(id, new Problem('timeout', 'Time is up.'), this.nowMs));
      });
    });
  }

  /** In order, and at times far behind the member's own calls. */
  readonly #onChange = (key: string, change: Change): void => {
    const { clock, dice, ledger } = this.#around;
    if (this.#path !== 'open') return;
    const lagMs = dice.chance(0.02) ? dice.between(0, 500) : ledger.latencyMs();
    this.#lastChangeAtMs = Math.max(this.#lastChangeAtMs, clock.nowMs + lagMs);
    clock.at(this.#lastChangeAtMs, () =>
      this.process.input(() => {
        if (this.#isWatching) this.#step(key, (lock) => lock.onChange(change, this.nowMs));
      }),
    );
  };

  #lookWithin(delayMs: number): void {
    const atMs = this.process.nowMs + delayMs;
    if (atMs >= this.#lookAtMs) return;
    this.#lookAtMs = atMs;
    this.process.after(delayMs, () => this.#lookAtMs === atMs && this.#look());
  }

  #look(): void {
    const { ledger, dice } = this.#around;
    const end = (delayMs: number): void => {
      this.#lookAtMs = Infinity;
      this.#lookWithin(this.#sweep.isWanted ? dice.between(0, 2000) : delayMs);
    };
    this.#lookAtMs = -Infinity;
    this.#sweep.beginLook();
    ledger.read(
      this.#path,
      () => [...ledger.registers.values()],
      (found) =>
        this.process.input(() => {
          if (found instanceof Problem) return end(dice.between(0, 2000));
          for (const register of found) {
            const removal = this.#sweep.onListed(register, this.nowMs);
            if (removal) ledger.write(this.#path, register.key, removal.write, () => {});
          }
          this.#sweep.endLook();
          end(Math.max(500, this.#sweep.dueMs - this.nowMs));
        }),
    );
  }

  #stepAll(event: (lock: Lock) => Effect[]): void {
    for (const key of this.locks.keys()) this.#step(key, event);
  }

  #step(key: string, event: (lock: Lock) => Effect[], opens = false): void {
    if (opens && !this.locks.has(key))
      this.locks.set(key, new Lock(this.process.address, () => this.#around.dice.hex(12)));
    const lock = this.locks.get(key);
    if (!lock) return;
    const wasWatched = this.#isWatching;
    const effects = event(lock);
    const { dueMs } = lock;
    if (lock.isIdle) this.locks.delete(key);
    else if (dueMs < Infinity && this.#timers.get(key) !== dueMs) {
      this.#timers.set(key, dueMs);
      this.process.at(Math.max(dueMs, this.nowMs) - this.#jumpedMs + 0.01, () => {
        if (this.#timers.get(key) !== dueMs) return;
        this.#timers.delete(key);
        this.#step(key, (each) => each.onTime(this.nowMs));
      });
    }
    if (!wasWatched && this.#isWatching)
      this.process.after(1, () => this.#stepAll((each) => (each.needsChanges ? each.onGap(this.nowMs) : [])));
    for (const effect of effects) this.#perform(key, effect);
  }

  get #isWatching(): boolean {
    return [...this.locks.values()].some((lock) => lock.needsChanges);
  }

  #perform(key: string, effect: Effect): void {
    const { clock, ledger } = this.#around;
    const land =
      <Result>(event: (lock: Lock, result: Result) => Effect[]) =>
      (result: Result | Problem) =>
        this.process.input(() =>
          this.#step(key, (lock) =>
            result instanceof Problem ? lock.onFailure(result, this.nowMs) : event(lock, result),
          ),
        );
    switch (effect.type) {
      case 'get':
        return ledger.read(
          this.#path,
          () => ledger.registers.get(key),
          land((lock, found) => lock.onRead(found, this.nowMs)),
        );
      case 'put':
      case 'delete':
        return ledger.write(
          this.#path,
          key,
          effect,
          land((lock, result) => lock.onWritten(result, this.nowMs)),
        );
      case 'answer': {
        const validUntilMs = clock.nowMs + (effect.grant.validUntilMs - this.nowMs) / this.#clockRate;
        return this.#answer(effect.id, { ...effect.grant, validUntilMs });
      }
      case 'refuse':
        return this.#answer(effect.id, effect.problem);
      case 'notify':
        return this.#followers.get(effect.id)?.(effect.notice);
      case 'count':
    }
  }

  #answer(id: string, answer: Answer): void {
    const onAnswer = this.#callers.get(id);
    if (!onAnswer) throw new Error(`call ${id} was answered twice`);
    this.#callers.delete(id);
    onAnswer(answer);
  }
}
