import { EventEmitter } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { codeOf, messageOf } from '../errors/user-error.ts';

const WHILE_READY_MS = 1000;
const WHILE_UNREADY_MS = 200;
const TIMEOUT_MS = 2000;
/** Keys do not move for one slow or failed check. A closed port needs no second look. */
const FAILURES_TO_UNREADY = 3;

/** Whether the app can own keys: `readyPath` answers 2xx or 3xx or, without one, its port is open. */
export class AppHealth extends EventEmitter<{ change: [] }> {
  readonly #host: string;
  readonly #port: number;
  readonly #readyPath: string | undefined;
  #fault: string | undefined = 'it has not been checked yet';
  #failures = 0;
  #timer: NodeJS.Timeout | undefined;
  #isChecking = false;

  constructor(origin: string, readyPath: string | undefined) {
    super();
    const { hostname, port } = new URL(origin);
    this.#host = hostname.replace(/^\[|\]$/g, '');
    this.#port = Number(port || 80);
    this.#readyPath = readyPath;
  }

  /** Why the app is not ready, if it is not. */
  get fault(): string | undefined {
    return this.#fault;
  }

  /** Checks now, and from then on at intervals. Calls during a check add nothing. */
  async check(): Promise<void> {
    if (this.#isChecking) return;
    this.#isChecking = true;
    clearTimeout(this.#timer);
    const before = this.#fault;
    try {
      await (this.#readyPath === undefined ? this.#connect() : this.#get(this.#readyPath));
      this.#failures = 0;
      this.#fault = undefined;
    } catch (error) {
      const isCertain = ++this.#failures >= FAILURES_TO_UNREADY || codeOf(error) === 'ECONNREFUSED';
      if (isCertain || before !== undefined) this.#fault = messageOf(error);
    }
    this.#isChecking = false;
    this.#timer = setTimeout(
      () => void this.check(),
      this.#failures > 0 ? WHILE_UNREADY_MS : WHILE_READY_MS,
    ).unref();
    if (this.#fault !== before) this.emit('change');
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
