import { Problem } from '../errors/problem.ts';
import { messageOf } from '../errors/user-error.ts';
import { unavailable, wasCalledOff, within } from './backend.ts';
import type { WriteOutcome } from './ledger.ts';

/** How long a silent server holds up a read, while there is another to ask. */
export const PATIENCE_MS = 1000;

/** The request may have reached the server, and no answer says what became of it. */
export class Unanswered extends Error {}

/** It throws Unanswered, or a Problem if the request had no effect. */
type Attempt<Server, Answer> = (server: Server, signal: AbortSignal) => Promise<Answer>;

/** Asks equal servers in turn, the one that has gone longest without failing first. */
export class FailOver<Server extends object> {
  readonly #servers: () => Server[];
  readonly #ranks = new WeakMap<Server, number>();
  #failures = 0;

  constructor(servers: () => Server[]) {
    this.#servers = servers;
  }

  async read<Answer>(signal: AbortSignal, attempt: Attempt<Server, Answer>): Promise<Answer> {
    try {
      return await this.#inTurn(signal, attempt, 'read');
    } catch (error) {
      throw error instanceof Unanswered ? unavailable(error.message) : error;
    }
  }

  /** Moves on only from a server that certainly did not take the write. */
  async write(signal: AbortSignal, attempt: Attempt<Server, WriteOutcome>): Promise<WriteOutcome> {
    try {
      return await this.#inTurn(signal, attempt, 'write');
    } catch (error) {
      if (error instanceof Problem) throw error;
      return { outcome: 'unknown', cause: messageOf(error) };
    }
  }

  demote(server: Server): void {
    this.#ranks.set(server, ++this.#failures);
  }

  async #inTurn<Answer>(
    signal: AbortSignal,
    attempt: Attempt<Server, Answer>,
    kind: 'read' | 'write',
  ): Promise<Answer> {
    const servers = this.#servers().toSorted((a, b) => this.#rankOf(a) - this.#rankOf(b));
    const causes = new Set<string>();
    for (const server of servers) {
      try {
        const isImpatient = kind === 'read' && server !== servers.at(-1);
        return await (isImpatient
          ? within(PATIENCE_MS, signal, (sooner) => attempt(server, sooner))
          : attempt(server, signal));
      } catch (error) {
        const isServersFault =
          error instanceof Unanswered || (error instanceof Problem && error.code === 'ledger_unavailable');
        if (!isServersFault) throw error;
        // A caller that hangs up says nothing about the server, and the next in turn may be dead.
        if (!wasCalledOff(signal)) this.demote(server);
        if (kind === 'write' && error instanceof Unanswered) throw error;
        causes.add(error.message);
        if (signal.aborted) break;
      }
    }
    throw unavailable([...causes].join('; '));
  }

  /** At first by chance, so that members spread over the servers. */
  #rankOf(server: Server): number {
    const rank = this.#ranks.get(server) ?? Math.random();
    this.#ranks.set(server, rank);
    return rank;
  }
}
