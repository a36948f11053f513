import type { HostPort } from '../../config/address.ts';
import { IDEMPOTENT, type RequestHead } from '../hop.ts';
import { AppConnection, type ConnectionHome } from './connection.ts';

/** Below the idle timeout of common servers, which start at 2 s, so that this end closes first. */
const KEEP_ALIVE_MS = 1000;
const SWEEP_MS = 500;
/** No common server closes a connection that has been idle for so short a time. */
const FRESH_MS = 25;
/** An app that has closed one sooner is expected to do so again for this long. */
const WARY_MS = 10_000;

/**
 * Connections to the app. An app may close an idle connection just as a request is written to it, and
 * nothing then shows whether it read the request. So one that cannot be repeated gets a connection
 * that is fresh or new.
 */
export class AppPool implements ConnectionHome {
  readonly address: HostPort;
  readonly subject: string;
  readonly readBuffer = Buffer.allocUnsafe(128 * 1024);
  onConnected: () => void = () => {};
  /** The most recently used is last. */
  readonly #idle: AppConnection[] = [];
  #freshMs = FRESH_MS;
  #waryUntilMs = 0;

  constructor(address: HostPort, member: string) {
    this.address = address;
    this.subject = `The app of ${member}`;
    setInterval(() => this.#sweep(), SWEEP_MS).unref();
  }

  take({ method, framing }: RequestHead): AppConnection {
    const connection = this.#idle.pop();
    if (!connection) return new AppConnection(this);
    const canRepeat = framing === 'none' && IDEMPOTENT.has(method);
    const limitMs = canRepeat && this.#freshMs === FRESH_MS ? KEEP_ALIVE_MS : this.#freshMs;
    if (performance.now() - connection.idleSinceMs < limitMs) return connection;
    connection.abort();
    return new AppConnection(this);
  }

  onIdle(connection: AppConnection): void {
    connection.idleSinceMs = performance.now();
    this.#idle.push(connection);
  }

  onIdleClosed(connection: AppConnection): void {
    const index = this.#idle.indexOf(connection);
    if (index < 0) return;
    this.#idle.splice(index, 1);
    const safeMs = (performance.now() - connection.idleSinceMs) / 2;
    if (safeMs >= FRESH_MS) return;
    this.#freshMs = Math.min(this.#freshMs, safeMs);
    this.#waryUntilMs = performance.now() + WARY_MS;
  }

  #sweep(): void {
    const nowMs = performance.now();
    if (nowMs >= this.#waryUntilMs) this.#freshMs = FRESH_MS;
    while (nowMs - (this.#idle[0]?.idleSinceMs ?? nowMs) >= KEEP_ALIVE_MS) this.#idle.shift()?.abort();
  }
}
