import { EventEmitter } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import type { HostPort } from '../../config/address.ts';
import { codeOf, messageOf } from '../../errors/user-error.ts';

const WHILE_READY_MS = 1000;
const WHILE_UNREADY_MS = 200;
const TIMEOUT_MS = 2000;
/** Keys do not move for one slow or failed check. A closed port needs no second look. */
const FAILURES_TO_UNREADY = 3;
/** An app that has failed more often than this, each time soon after the last, is flapping. */
const FREE_FAILURES = 2;
const FLAP_MEMORY_MS = 60_000;
/** A flapping app must stay ready this long to get keys: twice as long after each failure, up to the most. */
const FIRST_PROBATION_MS = 1000;
export const MAX_PROBATION_MS = 30_000;

/** Whether the app can own keys: `readyPath` answers 2xx or 3xx or, without one, its port is open. */
export class AppHealth extends EventEmitter<{ change: [] }> {
  readonly #host: string;
  readonly #port: number;
  readonly #readyPath: string | undefined;
  #fault: string | undefined = 'it has not been checked yet';
  #failures = 0;
  #timer: NodeJS.Timeout | undefined;
  #isChecking = false;
  #isDown = false;
  #flaps = 0;
  #flappedAtMs = -Infinity;
  /** The start of the current run of good checks. */
  #wellSinceMs: number | undefined;

  constructor({ host, port }: HostPort, readyPath: string | undefined) {
    super();
    this.#host = host;
    this.#port = port;
    this.#readyPath = readyPath;
  }

  /** Why the app is not ready, if it is not. */
  get fault(): string | undefined {
    return this.#fault;
  }

  /** Whether its port is closed. */
  get isDown(): boolean {
    return this.#isDown;
  }

  /** Checks now, and from then on at intervals. Calls during a check add nothing. */
  async check(): Promise<void> {
    if (this.#isChecking) return;
    this.#isChecking = true;
    clearTimeout(this.#timer);
    const before = this.#fault;
    try {
      await (this.#readyPath === undefined ? this.#connect() : this.#get(this.#readyPath));
      this.#onPassed();
    } catch (error) {
      this.#onFailed(error);
    }
    this.#isChecking = false;
    this.#timer = setTimeout(
      () => void this.check(),
      this.#failures > 0 || this.#fault ? WHILE_UNREADY_MS : WHILE_READY_MS,
    ).unref();
    if (this.#fault !== before) this.emit('change');
  }

  #onPassed(): void {
    const nowMs = performance.now();
    this.#failures = 0;
    this.#isDown = false;
    this.#wellSinceMs ??= nowMs;
    const excess = this.#flaps - FREE_FAILURES;
    const probationMs = excess > 0 ? Math.min(MAX_PROBATION_MS, FIRST_PROBATION_MS * 2 ** (excess - 1)) : 0;
    const isProven = this.#fault === undefined || nowMs - this.#wellSinceMs >= probationMs;
    this.#fault = isProven
      ? undefined
      : `it has failed ${this.#flaps} times lately, and must stay ready for ${probationMs / 1000} s`;
  }

  #onFailed(error: unknown): void {
    const nowMs = performance.now();
    this.#wellSinceMs = undefined;
    this.#isDown = codeOf(error) === 'ECONNREFUSED';
    if (this.#fault === undefined) {
      if (++this.#failures < FAILURES_TO_UNREADY && !this.#isDown) return;
      this.#flaps = nowMs - this.#flappedAtMs < FLAP_MEMORY_MS ? this.#flaps + 1 : 1;
      this.#flappedAtMs = nowMs;
    }
    this.#fault = messageOf(error);
  }

  #connect(): Promise<void> {
    return new Promise((resolve, reject) => {
      const socket = connect({ host: this.#host, port: this.#port, timeout: TIMEOUT_MS }, () => {
        socket.destroy();
        resolve();
      });
      socket
        .on('timeout', () => socket.destroy(new Error(`no connection in ${TIMEOUT_MS} ms`)))
        .on('error', reject);
    });
  }

  #get(path: string): Promise<void> {
    return new Promise((resolve, reject) => {
      const options = { host: this.#host, port: this.#port, path, agent: false };
      const check = request({ ...options, headers: { 'User-Agent': 'ringside-health' } }, (response) => {
        const status = response.statusCode ?? 0;
        response.on('error', () => {}).resume();
        if (status < 400) resolve();
        else reject(new Error(`GET ${path} answered ${status}`));
      });
      const deadline = setTimeout(
        () => check.destroy(new Error(`GET ${path} took over ${TIMEOUT_MS} ms`)),
        TIMEOUT_MS,
      );
      check
        .on('close', () => clearTimeout(deadline))
        .on('error', reject)
        .end();
    });
  }
}
