import type { Context } from './context.ts';
import { Retry } from './retry.ts';

/** Makes sure that every live member knows of this host, and has no index of it that it does not feed. */
export class Greetings {
  readonly #context: Context;
  readonly #greeted = new Set<string>();
  readonly #pending = new Map<string, { id: number; retry: Retry }>();

  constructor(context: Context) {
    this.#context = context;
  }

  get awaited(): string[] {
    return [...this.#pending.keys()];
  }

  get dueMs(): number {
    return Math.min(...Array.from(this.#pending.values(), ({ retry }) => retry.dueMs));
  }

  /** Its feed has been dropped, so it is greeted afresh if it is, or is ever again, alive. */
  forget(instance: string): void {
    this.#greeted.delete(instance);
    this.#pending.delete(instance);
  }

  follow(): void {
    const { table } = this.#context;
    for (const instance of [...this.#greeted, ...this.#pending.keys()])
      if (!table.getLive(instance)) this.forget(instance);
    for (const instance of table.live) {
      if (!this.#greeted.has(instance) && !this.#pending.has(instance))
        this.#pending.set(instance, { id: this.#context.nextId(), retry: new Retry() });
    }
  }

  onAnswer(from: string, id: number, isAccepted: boolean): void {
    const greeting = this.#pending.get(from);
    if (greeting?.id !== id) return;
    if (!isAccepted) return greeting.retry.backOff(this.#context.nowMs);
    this.#pending.delete(from);
    this.#greeted.add(from);
  }

  sendWhatIsDue(): void {
    const context = this.#context;
    for (const [instance, { id, retry }] of this.#pending) {
      if (retry.take(context.nowMs))
        context.send(instance, { type: 'greet', id, checksum: context.table.checksum });
    }
  }
}
