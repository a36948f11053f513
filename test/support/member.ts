import { expect, vi } from 'vitest';
import type { App } from './app.ts';
import { call, type CallOptions } from './http.ts';
import { Process, ringsideCommand, type ProcessOptions } from './process.ts';

/** Flags by name, without the dashes. One that is undefined is left out. */
export type Flags = Record<string, string | number | undefined>;

/** A real `ringside sidecar` process. */
export class Member extends Process {
  readonly name: string;
  readonly flags: Flags;
  readonly url: string;
  readonly metricsUrl: string;
  readonly ingressUrl: string;
  /** Its peer port. */
  readonly address: string;
  readonly app: App;

  constructor(flags: Flags, app?: App, options?: ProcessOptions) {
    const given = Object.entries(flags).filter(([, value]) => value !== undefined);
    super(ringsideCommand('sidecar', ...given.map(([flag, value]) => `--${flag}=${value}`)), options);
    const host = String(flags.bind).includes(':') ? `[${flags.bind}]` : flags.bind;
    this.name = String(flags.name);
    this.flags = flags;
    this.url = `http://127.0.0.1:${flags['api-port']}`;
    this.metricsUrl = `http://${host}:${flags['metrics-port']}`;
    this.ingressUrl = `http://${host}:${flags['ingress-port']}`;
    this.address = `${host}:${flags['peer-port']}`;
    this.app = app!;
  }

  /** Its log lines so far. */
  get logs() {
    return this.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }

  async whenListening() {
    const hasStarted = () => this.stdout.includes('"listening"') || !this.isRunning;
    await vi.waitFor(() => expect(hasStarted()).toBe(true), { timeout: 30_000, interval: 10 });
    if (!this.isRunning) throw new Error(`${this.name} exited with ${await this.exited}: ${this.stderr}`);
    return this;
  }

  call(path: string, options?: CallOptions) {
    return call(this.url, path, options);
  }

  /** The JSON of a GET that must succeed. */
  async get(path: string) {
    const { status, json, text } = await this.call(path);
    if (status !== 200) throw new Error(`${this.name} answered GET ${path} with ${status}: ${text}`);
    return json;
  }

  /** A request for the app of `key`'s owner. */
  route(key: string, path = '/', options: CallOptions = {}) {
    return this.call(path, {
      ...options,
      headers: { 'Ringside-Key': encodeURIComponent(key), ...options.headers },
    });
  }

  /** The name of each key's owner. */
  async owners(keys: string[], query = ''): Promise<string[]> {
    const { json, text } = await this.call(`/v1/owners${query}`, {
      method: 'POST',
      body: JSON.stringify({ keys }),
    });
    if (!json.owners) throw new Error(`${this.name} answered: ${text}`);
    return json.owners.map(({ owner }) => owner.name);
  }

  /** A key that, in this member's table, `owner` has. */
  async keyOf(owner: { name: string }): Promise<string> {
    const keys = keysOf(500);
    const index = (await this.owners(keys)).indexOf(owner.name);
    if (index < 0) throw new Error(`${this.name} gives ${owner.name} none of ${keys.length} keys`);
    return keys[index];
  }

  /** Each member's state, by name. */
  async states(): Promise<Record<string, string>> {
    const { members } = await this.get('/v1/members');
    return Object.fromEntries(members.map(({ name, state }) => [name, state]));
  }

  /** The sum of the series whose name and labels start with `series`, after `ringside_`. */
  async metric(series: string): Promise<number> {
    const { text } = await call(this.metricsUrl, '/metrics');
    const lines = text.split('\n').filter((line) => line.startsWith(`ringside_${series}`));
    return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }
}

export function keysOf(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `key-${index}`);
}
