import { hash, randomUUID } from 'node:crypto';
import { Problem } from '../../errors/problem.ts';
import type { Ledger } from '../../ledger/ledger.ts';
import type { Tally } from '../../telemetry/metrics.ts';
import { causeOf } from '../deadline.ts';
import type { Digest } from './core/chain.ts';
import type { Conditions } from './core/conditions.ts';
import { refusalToPurge } from './core/purge.ts';
import { RECORD_PREFIX, decodeRecord, type History, type StoredRecord } from './core/record.ts';
import { writeRecord, type Procedure, type RecordWrite, type Reply, type Step } from './core/write.ts';
import { KeyQueue } from './key-queue.ts';

/** The keys whose histories are remembered, at up to 8 KiB each. No value is. */
export const MAX_REMEMBERED = 1024;
/**
 * A member with a queue of writes to one key, which never stopped to read, would win every race against the
 * others, which must. So it reads once in this many turns.
 */
const TURNS_PER_READ = 4;

const sha256: Digest = (data) => hash('sha256', data);

/** The shell around the reads and writes of single records. */
export class RecordStore {
  readonly #ledger: Ledger;
  readonly #outcomes: Tally;
  readonly #queue = new KeyQueue();
  /** The least recently used comes first. */
  readonly #remembered = new Map<string, History>();

  /** `outcomes` counts those of the ledger's writes. */
  constructor(ledger: Ledger, outcomes: Tally) {
    this.#ledger = ledger;
    this.#outcomes = outcomes;
  }

  get writesInProgress(): number {
    return this.#queue.size;
  }

  async read(key: string, signal: AbortSignal): Promise<StoredRecord> {
    const register = await this.#ledger.get(RECORD_PREFIX + key, { signal }).catch((error: unknown) => {
      throw causeOf(error, signal);
    });
    const record = decodeRecord(register);
    // A read is often followed by a write that depends on it.
    this.#remember(key, record.history);
    return record;
  }

  /** Resolves to the new version, if anything was written. Rejects with a Problem. */
  write(given: Omit<RecordWrite, 'id' | 'at'>, signal: AbortSignal): Promise<number | undefined> {
    const { key, content } = given;
    return this.#queue.run(key, content?.value.length ?? 0, signal, async (turn) => {
      const write = { ...given, id: randomUUID().slice(-17), at: Date.now() };
      const givesWay = turn % TURNS_PER_READ === TURNS_PER_READ - 1;
      const guess = givesWay ? undefined : (this.#remembered.get(key) ?? []);
      const { history, verdict } = await this.#run(writeRecord(write, guess, sha256), signal);
      this.#remember(key, history);
      if (verdict instanceof Problem) throw verdict;
      return verdict;
    });
  }

  /** It is conditional on the deletion that it read, so it never takes a later value. Rejects with a Problem. */
  async purge(key: string, conditions: Conditions, signal: AbortSignal): Promise<void> {
    const { history } = await this.read(key, signal);
    const refusal = refusalToPurge(conditions, history);
    if (refusal) throw refusal;
    const deletion = history.at(-1);
    if (!deletion) return;
    this.#remembered.delete(key);
    const result = await this.#ledger
      .delete(RECORD_PREFIX + key, deletion.version, { signal })
      .catch((error: unknown) => {
        throw causeOf(error, signal);
      });
    this.#outcomes.add(result.outcome);
    if (result.outcome === 'conflict')
      throw new Problem('precondition_failed', 'The record changed before it could be purged.');
    if (result.outcome === 'unknown')
      throw new Problem('ledger_unavailable', `The purge went unanswered: ${result.cause}`).inDoubt();
  }

  async #run<Result>(procedure: Procedure<Result>, signal: AbortSignal): Promise<Result> {
    let next = procedure.next();
    while (!next.done) {
      next = await this.#perform(next.value, signal).then(
        (reply) => procedure.next(reply),
        (error: unknown) => procedure.throw(causeOf(error, signal)),
      );
    }
    return next.value;
  }

  async #perform(step: Step, signal: AbortSignal): Promise<Reply> {
    signal.throwIfAborted();
    if (step.type === 'get') return { register: await this.#ledger.get(step.key, { signal }) };
    const result = await this.#ledger.put(step.put, { signal });
    this.#outcomes.add(result.outcome);
    return result;
  }

  #remember(key: string, history: History): void {
    this.#remembered.delete(key);
    // An unknown key is taken to be absent anyway.
    if (history.length === 0) return;
    this.#remembered.set(key, history);
    const [oldest] = this.#remembered.keys();
    if (oldest !== undefined && this.#remembered.size > MAX_REMEMBERED) this.#remembered.delete(oldest);
  }
}
