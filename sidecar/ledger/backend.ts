import { Problem } from '../errors/problem.ts';
import type { LedgerChange, Page, Put, Register, WriteOutcome } from './ledger.ts';

/**
 * What a store must do to be a Ledger. Its arguments have been checked. When `signal` aborts, a
 * call must end at once: with a Problem if it can have no effect, and otherwise as `unknown`.
 */
export interface Backend {
  get(key: string, signal: AbortSignal): Promise<Register | undefined>;
  put(put: Put, signal: AbortSignal): Promise<WriteOutcome>;
  delete(key: string, expected: number, signal: AbortSignal): Promise<WriteOutcome>;
  list(prefix: string, after: string | undefined, limit: number, signal: AbortSignal): Promise<Page>;
  watch(prefix: string, since: number, signal: AbortSignal): AsyncIterable<LedgerChange>;
  isNew?(): boolean;
  /** Takes no more writes, and waits for those that the process must not exit in. */
  close?(signal: AbortSignal): Promise<void>;
}

/** Far above a healthy write (milliseconds), and below the default lease, so that a renewal gets a second try. */
export const CALL_TIMEOUT_MS = 3000;

/** The member may have no use for a ledger, so callers are told and the log is not. */
export class NeverReached extends Problem {}

export function unavailable(detail: string): Problem {
  return new Problem('ledger_unavailable', detail);
}

/** Settles as `work` does, or as `onAbort` says once `signal` aborts. The work itself goes on. */
export function orOnAbort<T>(work: Promise<T>, signal: AbortSignal, onAbort: () => T): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => resolve(Promise.resolve().then(onAbort));
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** The reason of a signal whose limit in `within` has passed. */
class OutOfTime extends Error {}

/** Whether the ledger's caller has stopped waiting, before any limit of the ledger's own. */
export function wasCalledOff(signal: AbortSignal): boolean {
  return signal.aborted && !(signal.reason instanceof OutOfTime);
}

/** Gives `work` a signal that aborts after `limitMs` or with `outer`, until the work settles. */
export async function within<T>(
  limitMs: number,
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const ending = new AbortController();
  const end = (): void => ending.abort(outer?.reason);
  const deadline = setTimeout(() => ending.abort(new OutOfTime('time ran out')), limitMs);
  if (outer?.aborted) end();
  outer?.addEventListener('abort', end);
  try {
    return await work(ending.signal);
  } finally {
    clearTimeout(deadline);
    outer?.removeEventListener('abort', end);
  }
}
