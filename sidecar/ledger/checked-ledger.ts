import { Problem } from '../errors/problem.ts';
import { messageOf } from '../errors/user-error.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Counter, Histogram, Metrics } from '../telemetry/metrics.ts';
import { ThrottledLog } from '../telemetry/throttled-log.ts';
import { CALL_TIMEOUT_MS, NeverReached, orOnAbort, unavailable, within, type Backend } from './backend.ts';
import { checkKey, checkPrefix, checkPut, isVersion } from './checks.ts';
import {
  MAX_PAGE_ITEMS,
  VIEW_KEY,
  type CallOptions,
  type Ledger,
  type LedgerChange,
  type Page,
  type Put,
  type Register,
  type WriteOutcome,
} from './ledger.ts';

/** With the largest values, a stalled store holds 256 MiB of this member's memory at most. */
export const MAX_CALLS = 1024;
export const MAX_WATCHES = 1024;

type Operation = 'get' | 'put' | 'delete' | 'list';

/** Adds to a back end what all have in common: checks, deadlines, limits, metrics, and loading at first use. */
export class CheckedLedger implements Ledger {
  readonly #open: () => Promise<Backend>;
  readonly #warnings: ThrottledLog;
  readonly #results: Counter<'operation' | 'result'>;
  readonly #seconds: Histogram<'operation'>;
  readonly #resyncs: Counter;
  #backend: Promise<Backend> | undefined;
  #loaded: Backend | undefined;
  #calls = 0;
  #watches = 0;

  constructor(open: () => Promise<Backend>, metrics: Metrics, log: Logger) {
    this.#open = open;
    this.#warnings = new ThrottledLog(log);
    this.#results = metrics.counter(
      'ledger_calls_total',
      'Calls to the ledger. `result` is `done`, `conflict`, `unknown` or the code of an error.',
      ['operation', 'result'],
    );
    this.#seconds = metrics.histogram('ledger_call_duration_seconds', 'How long calls to the ledger took.', [
      'operation',
    ]);
    this.#resyncs = metrics.counter(
      'ledger_resyncs_total',
      'Watches of the ledger that broke or fell behind.',
    );
    metrics.gauge(
      'ledger_calls_in_flight',
      `Unanswered calls to the ledger, of at most ${MAX_CALLS}.`,
      [],
      (report) => report(this.#calls),
    );
    metrics.gauge('ledger_watches', `Open watches of the ledger, of at most ${MAX_WATCHES}.`, [], (report) =>
      report(this.#watches),
    );
  }

  get(key: string, options?: CallOptions): Promise<Register | undefined> {
    return this.#call('get', key, options, (backend, signal) => {
      checkKey(key);
      return backend.get(key, signal);
    });
  }

  put(put: Put, options?: CallOptions): Promise<WriteOutcome> {
    return this.#call('put', put.key, options, async (backend, signal) => {
      checkPut(put);
      return put.expected === 'absent' || isVersion(put.expected)
        ? backend.put(put, signal)
        : { outcome: 'conflict' };
    });
  }

  delete(key: string, expected: number, options?: CallOptions): Promise<WriteOutcome> {
    return this.#call('delete', key, options, async (backend, signal) => {
      checkKey(key);
      return isVersion(expected) ? backend.delete(key, expected, signal) : { outcome: 'conflict' };
    });
  }

  list(
    prefix: string,
    { after, limit }: { after?: string | undefined; limit: number },
    options?: CallOptions,
  ): Promise<Page> {
    return this.#call('list', undefined, options, (backend, signal) => {
      checkPrefix(prefix);
      checkPrefix(after ?? '');
      return backend.list(prefix, after, Math.max(1, Math.min(Math.floor(limit), MAX_PAGE_ITEMS)), signal);
    });
  }

  async *watch(prefix: string, since: number, signal: AbortSignal): AsyncGenerator<LedgerChange> {
    checkPrefix(prefix);
    if (since !== 0 && !isVersion(since)) throw new Problem('invalid_request', `${since} is not a revision`);
    if (this.#watches >= MAX_WATCHES)
      throw new Problem('overloaded', `this member has ${MAX_WATCHES} watches of the ledger open`);
    let isCounted = true;
    // Also on abort, since a reader that has stopped asking never lets `finally` run.
    const leave = (): void => {
      if (isCounted) this.#watches--;
      isCounted = false;
      signal.removeEventListener('abort', leave);
    };
    this.#watches++;
    signal.addEventListener('abort', leave);
    try {
      for await (const change of (await this.#load()).watch(prefix, since, signal)) {
        if (signal.aborted) return;
        if (change.type === 'resync') this.#resyncs.inc();
        yield change;
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      leave();
    }
  }

  /** For just before the process exits. */
  close(): Promise<void> {
    return within(CALL_TIMEOUT_MS, undefined, async (signal) => this.#loaded?.close?.(signal));
  }

  async isNew(): Promise<boolean> {
    return (await this.#load()).isNew?.() ?? false;
  }

  async #call<T extends Register | WriteOutcome | Page | undefined>(
    operation: Operation,
    key: string | undefined,
    options: CallOptions | undefined,
    run: (backend: Backend, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const startedAtMs = performance.now();
    let result = 'internal';
    try {
      if (++this.#calls > MAX_CALLS && key !== VIEW_KEY)
        throw new Problem('overloaded', `this member has ${MAX_CALLS} calls to the ledger in flight`);
      const answer = await within(CALL_TIMEOUT_MS, options?.signal, async (signal) => {
        const backend = this.#loaded ?? (await orOnAbort(this.#load(), signal, () => undefined));
        if (!backend || signal.aborted) throw unavailable('time ran out before the ledger could be asked');
        return run(backend, signal);
      });
      result = answer && 'outcome' in answer ? answer.outcome : 'done';
      return answer;
    } catch (error) {
      if (error instanceof Problem) result = error.code;
      if (result === 'ledger_unavailable' && !(error instanceof NeverReached) && !options?.signal?.aborted)
        this.#warnings.warn(result, { cause: messageOf(error) }, 'the ledger is unavailable');
      if (result === 'store_full')
        this.#warnings.warn(result, { cause: messageOf(error) }, 'the ledger is full');
      throw error;
    } finally {
      this.#calls--;
      this.#results.inc({ operation, result });
      this.#seconds.observe({ operation }, (performance.now() - startedAtMs) / 1000);
    }
  }

  /** A failure is not remembered: a folder or a file may be there next time. */
  #load(): Promise<Backend> {
    this.#backend ??= this.#open().then(
      (backend) => (this.#loaded = backend),
      (error: unknown) => {
        this.#backend = undefined;
        throw unavailable(messageOf(error));
      },
    );
    return this.#backend;
  }
}
