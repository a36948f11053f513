/**
 * Clients that contend for records and locks, and note all that they are told.
 *
 *     const workload = new Workload({ urls: () => ['http://127.0.0.1:7400'] });
 *     // … cause faults …
 *     const faults = faultsIn(await workload.stop());
 *
 * Times are on this process's clock, so the histories of two processes cannot be merged.
 */
import { randomInt, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, type Answer, type Question } from './ask.ts';
import type { Histories } from './check.ts';

export interface WorkloadOptions {
  /** The base URLs of sidecars. Each call picks one anew. */
  urls: () => readonly string[];
  /** How many clients share the record, and how many the lock. */
  clients?: number;
  /** The mean of a client's rest between calls, which sets the rate. */
  restMs?: number;
  ttlMs?: number;
  /** When a client gives up on a call. */
  timeoutMs?: number;
  /** The clients stop by themselves after this long. */
  maxMs?: number;
}

const EXCUSED = new Set([undefined, 'ledger_unavailable', 'timeout', 'overloaded']);

export class Workload {
  readonly histories: Histories = { records: [], locks: [], surprises: [] };
  readonly #options: Required<WorkloadOptions>;
  /** New for each run, so that every history starts from nothing. */
  readonly #name = randomUUID().slice(0, 8);
  readonly #clients: Promise<void>[];
  #untilMs: number;
  #puts = 0;

  constructor(options: WorkloadOptions) {
    this.#options = { clients: 3, restMs: 20, ttlMs: 500, timeoutMs: 3000, maxMs: 120_000, ...options };
    this.#untilMs = performance.now() + this.#options.maxMs;
    this.#clients = Array.from({ length: this.#options.clients }, () => [
      this.#useRecord(),
      this.#useLock(),
    ]).flat();
  }

  /** How many writes and grants have succeeded. */
  get progress(): { writes: number; grants: number } {
    const { records, locks } = this.histories;
    return {
      writes: records.filter((op) => op.type === 'write' && op.outcome === 'done' && !op.isMaybe).length,
      grants: locks.filter((op) => op.type === 'acquire').length,
    };
  }

  async stop(): Promise<Histories> {
    this.#untilMs = 0;
    await Promise.all(this.#clients);
    return this.histories;
  }

  async #useRecord(): Promise<void> {
    const key = `${this.#name}-plain`;
    while (await this.#rest()) {
      const seen = await this.#get(key);
      const value = randomInt(6) === 0 ? null : this.#newValue();
      await this.#write(key, value, randomInt(2) === 0 ? { seen } : {});
    }
  }

  /** A holder writes with its fence, renews and releases. Some dawdle past the TTL, or walk away, or release twice. */
  async #useLock(): Promise<void> {
    const { ttlMs } = this.#options;
    const key = `${this.#name}-lock`;
    while (await this.#rest()) {
      const shared = randomInt(4) === 0;
      const body = JSON.stringify({ ttl: `${ttlMs}ms`, wait: `${randomInt(3) * ttlMs}ms`, shared });
      const answer = await this.#ask(`/v1/locks/${key}`, { method: 'POST', body }, ['lock_held']);
      if (answer.status !== 200) continue;
      const { startMs, endMs } = answer;
      const { token, fence, validForMs } = JSON.parse(answer.text);
      this.histories.locks.push({
        type: 'acquire',
        key,
        token,
        startMs,
        endMs,
        shared,
        fence,
        validUntilMs: startMs + validForMs,
      });

      if (randomInt(20) === 0) await sleep(1.5 * ttlMs);
      await this.#write(`${this.#name}-fenced`, randomInt(6) === 0 ? null : this.#newValue(), { fence });
      if (randomInt(3) === 0) await this.#get(`${this.#name}-fenced`);
      if (randomInt(2) === 0) await this.#useToken(key, token, 'PUT');
      if (randomInt(30) === 0) continue;
      await this.#useToken(key, token, 'DELETE');
      if (randomInt(4) === 0) await this.#useToken(key, token, randomInt(2) === 0 ? 'PUT' : 'DELETE');
    }
  }

  async #useToken(key: string, token: string, method: 'PUT' | 'DELETE'): Promise<void> {
    const answer = await this.#ask(`/v1/locks/${key}/${token}`, { method }, ['lock_lost']);
    const { startMs, endMs, status, code, isMaybe } = answer;
    const op = { key, token, startMs, endMs };
    const { locks } = this.histories;
    if (status === 200)
      locks.push({ ...op, type: 'renew', validUntilMs: startMs + JSON.parse(answer.text).validForMs });
    if (method === 'DELETE' && (status === 204 || isMaybe)) locks.push({ ...op, type: 'release', isMaybe });
    if (code === 'lock_lost') locks.push({ ...op, type: 'lost' });
  }

  async #get(key: string): Promise<{ value: string | null; etag?: string } | undefined> {
    const { startMs, endMs, status, text, etag } = await this.#ask(`/v1/records/${key}`, {}, ['not_found']);
    if (status !== 200 && status !== 404) return undefined;
    const value = status === 200 ? text : null;
    this.histories.records.push({ type: 'get', key, startMs, endMs, value, version: versionOf(etag) });
    return { value, etag };
  }

  async #write(
    key: string,
    value: string | null,
    { seen, fence }: { seen?: { value: string | null; etag?: string }; fence?: number },
  ): Promise<void> {
    const headers = seen && (seen.etag ? { 'If-Match': seen.etag } : { 'If-None-Match': '*' });
    const { startMs, endMs, status, code, isMaybe, etag } = await this.#ask(
      `/v1/records/${key}${fence === undefined ? '' : `?fence=${fence}`}`,
      value === null ? { method: 'DELETE', headers } : { method: 'PUT', headers, body: value },
      ['precondition_failed', 'stale_fence'],
    );
    const isRefused = code === 'precondition_failed' || code === 'stale_fence';
    if (status !== 204 && !isMaybe && !isRefused) return;
    const outcome = isRefused ? code : 'done';
    const terms = { value, expects: seen?.value, fence };
    this.histories.records.push({
      type: 'write',
      key,
      startMs,
      endMs,
      isMaybe,
      ...terms,
      outcome,
      version: versionOf(etag),
    });
  }

  async #ask(path: string, question: Question, expected: string[]): Promise<Answer> {
    const urls = this.#options.urls();
    const answer = await ask(urls[randomInt(urls.length)] + path, question, this.#options.timeoutMs);
    if (!EXCUSED.has(answer.code) && !expected.includes(answer.code ?? ''))
      this.histories.surprises.push(`${question.method ?? 'GET'} ${path}: ${answer.text}`);
    return answer;
  }

  /** Resolves to whether to go on. */
  async #rest(): Promise<boolean> {
    await sleep(Math.random() * 2 * this.#options.restMs);
    return performance.now() < this.#untilMs;
  }

  #newValue(): string {
    return `v${++this.#puts}`;
  }
}

function versionOf(etag: string | undefined): number | undefined {
  return etag === undefined ? undefined : Number(etag.slice(1, -1));
}
