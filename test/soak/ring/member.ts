import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { call, type CallOptions } from '../../support/http.ts';
import type { Sample } from '../checks/flatness.ts';
import { PATIENCE_MS } from '../until.ts';
import type { Place } from './network.ts';

const PROBE = fileURLToPath(new URL('probe.cjs', import.meta.url));

export type Answer = Awaited<ReturnType<typeof call>> & {
  /** The code, if it is a problem. */
  code?: string;
  isOk: boolean;
  /** A failure that may have had an effect all the same. */
  isMaybe: boolean;
};

export interface MemberOptions {
  /** Unlike its name, this is never used again. */
  id: string;
  place: Place;
  ringside: string;
  flags: Record<string, string | number | undefined>;
  logFile: string;
}

/**
 * One sidecar process. Unlike the tests' `Member`, it needs no test runner and keeps no output.
 * It emits `log` for each line, and `fault` for what no fault excuses.
 */
export class Member extends EventEmitter {
  readonly id: string;
  readonly name: string;
  readonly place: Place;
  readonly url: string;
  readonly metricsUrl: string;
  readonly exited: Promise<number | string>;
  instance = '';
  /** By its log, from when it listened until it knew of another member. */
  aloneMs: number | undefined;
  /** The signal that it was told to end with. */
  endedBy: 'SIGKILL' | 'SIGTERM' | undefined;
  readonly #child;
  /** Idle connections that a burst of calls left behind would count among the member's descriptors and timers. */
  readonly #agent = new Agent({ keepAlive: true, maxFreeSockets: 4 });

  constructor({ id, place, ringside, flags, logFile }: MemberOptions) {
    super();
    this.id = id;
    this.name = String(flags.name);
    this.place = place;
    this.url = `http://127.0.0.1:${flags['api-port']}`;
    this.metricsUrl = `http://127.0.0.1:${flags['metrics-port']}`;
    const args = Object.entries(flags).flatMap(([flag, value]) => (value ? `--${flag}=${value}` : []));
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('RINGSIDE_'));
    this.#child = spawn(process.execPath, ['--expose-gc', '--require', PROBE, ringside, 'sidecar', ...args], {
      env: { ...Object.fromEntries(inherited), SOAK_SOURCE: place.source },
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
    let listenedAtMs = 0;
    createInterface(this.#child.stdout).on('line', (text) => {
      appendFileSync(logFile, `${text}\n`);
      const line = JSON.parse(text);
      if (line.msg === 'listening') [this.instance, listenedAtMs] = [line.instance, Date.parse(line.time)];
      if (line.msg === 'member found') this.aloneMs ??= Date.parse(line.time) - listenedAtMs;
      this.emit('log', line);
    });
    this.#child.stderr.on('data', (text) => this.emit('fault', `printed ${text}`));
    this.#child.on('exit', () => place.refuse());
    this.exited = once(this.#child, 'close').then(([code, signal]) => {
      const end = code ?? signal;
      if (!this.endedBy || end !== (this.endedBy === 'SIGTERM' ? 0 : 'SIGKILL'))
        this.emit('fault', `exited with ${end}`);
      return end;
    });
  }

  get isRunning(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  signal(signal: 'SIGSTOP' | 'SIGCONT') {
    this.#child.kill(signal);
  }

  end(signal: 'SIGKILL' | 'SIGTERM') {
    this.endedBy = signal;
    this.#child.kill(signal);
    return this.exited;
  }

  async sample(): Promise<Sample> {
    this.#child.send('sample');
    return (await once(this.#child, 'message', { signal: AbortSignal.timeout(PATIENCE_MS) }))[0];
  }

  /** One call, which is never repeated and never throws. Its status is 0 if there was no whole response. */
  async ask(path: string, options: CallOptions = {}): Promise<Answer> {
    // The port may be a successor's by now.
    if (!this.isRunning) return failure('it has exited', false);
    const signal = AbortSignal.timeout(PATIENCE_MS);
    try {
      const answer = await call(this.url, path, { agent: this.#agent, signal, ...options });
      const code = answer.headers['ringside-error'] as string | undefined;
      if (code === 'internal' || code?.startsWith('invalid_'))
        this.emit('fault', `answered ${path} with ${answer.text}`);
      return { ...answer, code, isOk: answer.status < 300, isMaybe: answer.json?.delivered === 'maybe' };
    } catch (error) {
      if (signal.aborted) this.emit('fault', `never answered ${path}`);
      return failure(String(error), error.code !== 'ECONNREFUSED');
    }
  }

  /** The JSON of a GET that must succeed. */
  async get(path: string) {
    const { isOk, json, text } = await this.ask(path);
    if (!isOk) throw new Error(`${this.id} answered GET ${path} with ${text}`);
    return json;
  }
}

function failure(text: string, isMaybe: boolean) {
  return { status: 0, headers: {}, text, isOk: false, isMaybe } as Answer;
}
