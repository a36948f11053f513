/** Reads a stream of server-sent events for as long as it is wanted, over any number of connections. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Call, Connection } from './connection.ts';
import { RingsideError, isTransient, refusal } from './error.ts';

/** Three of the sidecar's heartbeats. */
const SILENCE_MS = 45_000;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 1000;
/** A connection that lasted this long ended an outage. */
const STEADY_MS = 5000;

export interface Reader<Event> {
  /** Nothing more is read until this has settled. `isResumable` says that an id has come, with it or before. */
  onEvent(event: Event, isResumable: boolean): void | Promise<void>;
  /** A connection, or an attempt at one, is over. */
  onBreak?(): void;
}

export class EventFeed<Event extends { event: string }> {
  /** Resolves at `markReady`. Until then faults are borne only for the call's timeout. */
  readonly ready: Promise<void>;
  /** Resolves after `close`. Rejects when the call's signal aborts, or at a fault that will not pass. */
  readonly ended: Promise<void>;
  readonly #connection: Connection;
  readonly #reader: Reader<Event>;
  readonly #stopping = new AbortController();
  #lastEventId = '';
  #isReady = false;
  #onReady = (): void => {};

  constructor(connection: Connection, path: string, call: Call, reader: Reader<Event>) {
    this.#connection = connection;
    this.#reader = reader;
    this.ended = this.#run(path, call);
    this.ready = new Promise((resolve, reject) => {
      this.#onReady = resolve;
      this.ended.then(resolve, reject);
    });
  }

  /** Aborts when the feed is told to stop. */
  get signal(): AbortSignal {
    return this.#stopping.signal;
  }

  markReady(): void {
    this.#isReady = true;
    this.#onReady();
  }

  close(): void {
    this.#stopping.abort();
  }

  async #run(path: string, call: Call): Promise<void> {
    call.signal?.throwIfAborted();
    const dueMs = performance.now() + this.#connection.timeoutMsOf(call);
    const { signal } = this;
    const close = (): void => this.close();
    call.signal?.addEventListener('abort', close);
    try {
      for (let failures = 0; !signal.aborted; failures++) {
        const startedAtMs = performance.now();
        const fault = await this.#read(path, { ...call, signal }).catch((error: unknown) => error);
        this.#reader.onBreak?.();
        if (signal.aborted) break;
        if (!isTransient(fault) || (!this.#isReady && performance.now() >= dueMs)) throw fault;
        if (performance.now() - startedAtMs > STEADY_MS) failures = 0;
        if (failures === 0 && this.#isReady) this.#connection.report(fault);
        const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** failures, LONGEST_PAUSE_MS);
        await sleep(pauseMs * (1 - Math.random() / 2), undefined, { signal }).catch(() => {});
      }
      call.signal?.throwIfAborted();
    } finally {
      call.signal?.removeEventListener('abort', close);
    }
  }

  /** One connection. Even one that ends in good order is a fault. */
  async #read(path: string, call: Call): Promise<never> {
    const headers = { 'Last-Event-ID': this.#lastEventId || undefined };
    let unread = '';
    for await (const text of this.#connection.stream(path, { ...call, headers }, SILENCE_MS)) {
      const blocks = (unread + text).split('\n\n');
      unread = blocks.pop() ?? '';
      for (const block of blocks) {
        this.signal.throwIfAborted();
        const { event, data, id = this.#lastEventId } = fieldsOf(block);
        this.#lastEventId = id;
        if (event === undefined || data === undefined) continue;
        const fields = JSON.parse(data) as { status: number };
        if (event === 'error') throw refusal(fields.status, data);
        await this.#reader.onEvent({ ...fields, event } as unknown as Event, id !== '');
      }
    }
    throw new RingsideError('sidecar_unreachable', `${this.#connection.url} ended a stream.`);
  }
}

/** A sidecar writes each field once, on one line. JSON may hold U+2028, which is no end of a line here. */
function fieldsOf(block: string): Partial<Record<string, string>> {
  const fields = block.split('\n').map((line) => /^([^:]*):? ?(.*)$/s.exec(line)?.slice(1) ?? []);
  return Object.fromEntries(fields) as Record<string, string>;
}
