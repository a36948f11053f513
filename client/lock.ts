import { setTimeout as sleep } from 'node:timers/promises';
import {
  durationText,
  millisecondsOf,
  type CallOptions,
  type Connection,
  type Duration,
} from './connection.ts';
import { RingsideError, hasCode } from './error.ts';
import { EventFeed } from './events.ts';
import { encodeKey } from './keys.ts';

/** Work that is over sooner costs no stream, and no watch of the ledger. */
const FOLLOW_AFTER_MS = 100;
const RETRY_MS = { min: 10, max: 1000 };
/** After this the TTL frees the lock. */
const RELEASE_TIMEOUT_MS = 2000;

export interface LockOptions extends CallOptions {
  /** How long the lock outlasts a holder that has died: 30 s. */
  ttl?: Duration | undefined;
  /** How long to queue before failing with `lock_held`: not at all. The timeout is on top of it. */
  wait?: Duration | undefined;
  /** Shared holders exclude only exclusive ones. */
  shared?: boolean | undefined;
}

export interface Lock {
  /** Above that of every earlier holder. Give it to whatever you write to. */
  readonly fence: number;
  /** Aborts when the lock is lost or its time has run out, and with the caller's own signal. */
  readonly signal: AbortSignal;
  /** Aborts when somebody who conflicts with this holder begins to wait. The lock is still held. */
  readonly wanted: AbortSignal;
  /** Throws if `signal` has aborted or is due to. No timer fires during synchronous work, so call this there. */
  readonly check: () => void;
}

interface Grant {
  token: string;
  fence: number;
  validForMs: number;
}

type LockEvent = { event: 'snapshot' | 'wanted' } | { event: 'lost'; reason: string };

export async function withLock<Result>(
  connection: Connection,
  name: string,
  options: LockOptions,
  work: (lock: Lock) => Result | Promise<Result>,
): Promise<Result> {
  const { ttl, wait = 0, shared, signal } = options;
  const sentAtMs = performance.now();
  const grant = await connection.json<Grant>(`/v1/locks/${encodeKey(name)}`, {
    method: 'POST',
    body: JSON.stringify({ ttl: durationText(ttl), wait: durationText(wait), shared }),
    timeout: millisecondsOf(wait) + connection.timeoutMsOf(options),
    signal,
  });
  const holding = new Holding(connection, name, grant, sentAtMs, signal);
  const { lock } = holding;
  let result: Result;
  try {
    lock.check();
    result = await work(lock);
  } catch (error) {
    await holding.release();
    // Node.js wraps a signal's reason in an AbortError.
    const isOurs = lock.signal.aborted && error instanceof Error && error.cause === lock.signal.reason;
    throw isOurs && error.name === 'AbortError' ? error.cause : error;
  }
  const loss = await holding.release();
  if (loss) throw loss;
  return result;
}

/** Keeps one grant alive. It goes by its own monotonic clock, so it needs no word from the sidecar to end. */
class Holding {
  readonly lock: Lock;
  readonly #connection: Connection;
  readonly #name: string;
  readonly #path: string;
  readonly #holder = new AbortController();
  readonly #wanted = new AbortController();
  /** Ends the renewals and the stream. */
  readonly #upkeep = new AbortController();
  #validUntilMs = 0;
  #expiry: NodeJS.Timeout | undefined;
  #loss: RingsideError | undefined;
  /** Why the latest renewal failed. */
  #fault: unknown;

  constructor(connection: Connection, name: string, grant: Grant, sentAtMs: number, caller?: AbortSignal) {
    this.#connection = connection;
    this.#name = name;
    this.#path = `/v1/locks/${encodeKey(name)}/${encodeKey(grant.token)}`;
    const { signal } = this.#holder;
    const check = (): void => {
      this.#review();
      signal.throwIfAborted();
    };
    this.lock = { fence: grant.fence, signal, wanted: this.#wanted.signal, check };
    // The caller's signal asks the work to stop. The lock is kept until it has.
    const passOn = (): void => this.#holder.abort(caller?.reason);
    if (caller?.aborted) passOn();
    caller?.addEventListener('abort', passOn);
    this.#upkeep.signal.addEventListener('abort', () => {
      caller?.removeEventListener('abort', passOn);
      clearTimeout(this.#expiry);
    });
    this.#extend(sentAtMs + grant.validForMs);
    void this.#renew();
    void this.#follow();
  }

  /** Resolves to the loss, if the lock did not last until now. */
  async release(): Promise<RingsideError | undefined> {
    this.#review();
    this.#upkeep.abort();
    try {
      await this.#connection.call(this.#path, { method: 'DELETE', timeout: RELEASE_TIMEOUT_MS });
    } catch (error) {
      if (!hasCode(error, 'lock_lost')) this.#connection.report(error);
      // Past its time, it may have gone since the work ended.
      else if (this.#remainingMs > 0) this.#loss ??= error;
    }
    this.#holder.abort(new RingsideError('lock_lost', `${JSON.stringify(this.#name)} has been released.`));
    return this.#loss;
  }

  get #remainingMs(): number {
    return this.#validUntilMs - performance.now();
  }

  #extend(validUntilMs: number): void {
    this.#validUntilMs = Math.max(this.#validUntilMs, validUntilMs);
    clearTimeout(this.#expiry);
    this.#expiry = setTimeout(() => this.#expire(), this.#remainingMs);
  }

  #review(): void {
    if (this.#remainingMs <= 0) this.#expire();
  }

  #expire(): void {
    this.#lose('was not renewed in time', this.#fault);
  }

  #lose(how: string, cause?: unknown): void {
    if (this.#upkeep.signal.aborted) return;
    this.#loss = new RingsideError('lock_lost', `${JSON.stringify(this.#name)} ${how}.`, { cause });
    this.#upkeep.abort();
    this.#holder.abort(this.#loss);
  }

  async #renew(): Promise<void> {
    const { signal } = this.#upkeep;
    while (!signal.aborted) {
      const thirdMs = Math.max(RETRY_MS.min, this.#remainingMs / 3);
      try {
        await sleep(this.#fault ? Math.min(thirdMs, RETRY_MS.max) : thirdMs, undefined, { signal });
        const sentAtMs = performance.now();
        const { validForMs } = await this.#connection.json<Grant>(this.#path, { method: 'PUT', signal });
        this.#fault = undefined;
        if (!signal.aborted) this.#extend(sentAtMs + validForMs);
      } catch (error) {
        if (hasCode(error, 'lock_lost')) this.#lose('was removed', error);
        this.#fault = error;
      }
    }
  }

  async #follow(): Promise<void> {
    const { signal } = this.#upkeep;
    try {
      await sleep(FOLLOW_AFTER_MS, undefined, { signal });
      const feed = new EventFeed<LockEvent>(
        this.#connection,
        this.#path,
        { signal },
        {
          onEvent: (event) => {
            if (event.event === 'wanted') this.#wanted.abort();
            if (event.event === 'lost') this.#lose(`was lost: ${event.reason}`);
          },
        },
      );
      // The renewals do not depend on it, so it may take as long as it likes to open.
      feed.markReady();
      await feed.ended;
    } catch (error) {
      if (hasCode(error, 'lock_lost')) this.#lose('was removed', error);
      else if (!signal.aborted) this.#connection.report(error);
    }
  }
}
