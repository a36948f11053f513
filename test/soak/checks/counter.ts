import type { Report } from './findings.ts';

/** Steps of one are atomic: no two get the same value, none is lost, and none counts twice. */
export class Counter {
  readonly #name: string;
  readonly #report: Report;
  readonly #values = new Set<number>();
  #answered = 0;
  #doubts = 0;

  constructor(name: string, report: Report) {
    this.#name = name;
    this.#report = report;
  }

  stepped(value: number) {
    if (this.#values.has(value)) this.#report(`${this.#name} went to ${value} twice`, ['split']);
    this.#values.add(value);
    this.#answered++;
  }

  mayHaveStepped() {
    this.#doubts++;
  }

  ended(value: number) {
    if (value >= Math.max(this.#answered, ...this.#values) && value <= this.#answered + this.#doubts) return;
    const steps = `${this.#answered} steps up to ${Math.max(...this.#values)}, and ${this.#doubts} in doubt`;
    this.#report(`${this.#name} is ${value} after ${steps}`, ['split']);
  }
}
