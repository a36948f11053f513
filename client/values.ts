/** What maps and records have in common: values with versions, under keys. */
import { setTimeout as sleep } from 'node:timers/promises';
import { decode, encode, type Codec } from './codecs.ts';
import type { Answer, Call, CallOptions, Connection } from './connection.ts';
import { hasCode } from './error.ts';

const MAX_PAUSE_MS = 100;

export interface Entry<Value> {
  key: string;
  value: Value;
  version: number;
}

export interface Condition {
  /** The write fails with `precondition_failed` unless the key is at this version, or has no value. */
  ifVersion?: number | 'absent' | undefined;
}

export abstract class Values<
  Value,
  Found extends Entry<Value>,
  Read extends CallOptions,
  Write extends Read,
> {
  protected readonly connection: Connection;
  protected readonly codec: Codec<Value>;

  constructor(connection: Connection, codec: Codec<Value>) {
    this.connection = connection;
    this.codec = codec;
  }

  /** Undefined if there is none. */
  async get(key: string, options?: Read): Promise<Value | undefined> {
    return (await this.entry(key, options))?.value;
  }

  /** The value with its version. */
  async entry(key: string, options?: Read): Promise<Found | undefined> {
    try {
      const answer = await this.connection.call(this.pathOf(key), this.callOf(options));
      const value = decode(this.codec, key, answer.body);
      return this.entryOf({ key, value, version: versionOf(answer) }, answer);
    } catch (error) {
      if (hasCode(error, 'not_found')) return undefined;
      throw error;
    }
  }

  /** Resolves to what was written, with its version. */
  async set(key: string, value: Value, options?: Write & Condition): Promise<Found> {
    const answer = await this.connection.call(this.pathOf(key), this.putOf(key, value, options));
    return this.entryOf({ key, value, version: versionOf(answer) }, answer);
  }

  /** Succeeds too if there was no value. */
  async delete(key: string, options?: Read & Condition): Promise<void> {
    const call = { ...this.callOf(options), method: 'DELETE', headers: conditionHeaders(options) };
    await this.connection.call(this.pathOf(key), call);
  }

  /**
   * Reads, changes and writes, unless somebody else wrote in between. Then it starts again, so `change` may run
   * several times. If it is still losing when the timeout has passed, it fails with `precondition_failed`.
   */
  async update(
    key: string,
    change: (value: Value | undefined) => Value | Promise<Value>,
    options?: Write,
  ): Promise<Found> {
    const dueMs = performance.now() + this.connection.timeoutMsOf(options ?? {});
    for (let losses = 0; ; losses++) {
      const found = await this.entry(key, options);
      const value = await change(found?.value);
      try {
        return await this.set(key, value, { ...(options as Write), ifVersion: found?.version ?? 'absent' });
      } catch (error) {
        const hasLost = hasCode(error, 'precondition_failed') && error.delivered !== 'maybe';
        if (!hasLost || performance.now() > dueMs) throw error;
      }
      await sleep(Math.random() * Math.min(2 ** losses, MAX_PAUSE_MS));
    }
  }

  protected putOf(key: string, value: Value, options?: Write & Condition): Call {
    return {
      ...this.writeOf(options),
      method: 'PUT',
      headers: { 'Content-Type': this.codec.contentType, ...conditionHeaders(options) },
      body: encode(this.codec, key, value),
    };
  }

  protected abstract pathOf(key: string): string;
  protected abstract callOf(options?: Read): Call;
  protected abstract writeOf(options?: Write): Call;
  protected abstract entryOf(entry: Entry<Value>, answer: Answer): Found;
}

function conditionHeaders({ ifVersion }: Condition = {}): Record<string, string> {
  if (ifVersion === undefined) return {};
  return ifVersion === 'absent' ? { 'If-None-Match': '*' } : { 'If-Match': `"${ifVersion}"` };
}

function versionOf(answer: Answer): number {
  return Number(answer.header('etag')?.slice(1, -1));
}
