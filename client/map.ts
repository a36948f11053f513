import { decode, type Codec } from './codecs.ts';
import type { Answer, Call, CallOptions, Connection, Duration } from './connection.ts';
import { durationText } from './connection.ts';
import { encodeKey } from './keys.ts';
import { Values, type Condition, type Entry } from './values.ts';

export interface MapEntry<Value> extends Entry<Value> {
  /** Unix milliseconds, or null for never. */
  expiresAt: number | null;
}

export interface MapWriteOptions extends CallOptions {
  /** Without it the value stays for ever, even if the one that it replaces had a TTL. */
  ttl?: Duration | undefined;
  /** Whether a full store may drop it. */
  evictable?: boolean | undefined;
}

export interface IncrementOptions extends MapWriteOptions {
  /** 1 by default, and negative to count down. */
  by?: number | undefined;
  /** Nothing changes if the sum would be past it. */
  limit?: number | undefined;
  /** Counted from the counter's creation. */
  ttl?: Duration | undefined;
  /** Calls that have the same one count once. */
  idempotencyKey?: string | undefined;
}

export interface Counter {
  value: number;
  /** False if the limit stopped it. */
  applied: boolean;
  expiresAt: number | null;
}

/** One map of the replicated store. */
export class ReplicatedMap<Value> extends Values<Value, MapEntry<Value>, CallOptions, MapWriteOptions> {
  readonly #path: string;

  constructor(connection: Connection, name: string, codec: Codec<Value>) {
    super(connection, codec);
    this.#path = `/v1/maps/${encodeKey(name)}`;
  }

  /** Sets the value, and resolves to the one that it replaced. */
  async swap(key: string, value: Value, options?: MapWriteOptions & Condition): Promise<Value | undefined> {
    const call = { ...this.putOf(key, value, options), method: 'POST' };
    const { status, body } = await this.connection.call(`${this.pathOf(key)}/swap`, call);
    return status === 204 ? undefined : decode(this.codec, key, body);
  }

  /** Adds to a counter, which starts at zero. */
  async increment(key: string, options: IncrementOptions = {}): Promise<Counter> {
    const { by, limit, idempotencyKey } = options;
    return this.connection.json(`${this.pathOf(key)}/increment`, {
      ...this.writeOf(options),
      method: 'POST',
      headers: { 'Idempotency-Key': idempotencyKey && Buffer.from(idempotencyKey).toString('latin1') },
      // As bytes, or Node.js would write the head in the body's encoding too.
      body: Buffer.from(JSON.stringify({ by, limit })),
    });
  }

  /** Gives an entry a new TTL, counted from now; null takes it away. Fails with `not_found` if there is none. */
  async expire(key: string, ttl: Duration | null, options?: CallOptions): Promise<void> {
    const body = JSON.stringify({ ttl: ttl === null ? null : durationText(ttl) });
    await this.connection.call(`${this.pathOf(key)}/expire`, {
      ...this.callOf(options),
      method: 'POST',
      body,
    });
  }

  /** In no useful order. The timeout is for each page. */
  async *entries(
    options: CallOptions & { prefix?: string | undefined; glob?: string | undefined } = {},
  ): AsyncGenerator<MapEntry<Value>, void> {
    const call = { ...this.callOf(options), query: { prefix: options.prefix, glob: options.glob } };
    const items = this.connection.items<MapEntry<never> & { valueBase64: string }>(this.#path, call);
    for await (const { key, version, expiresAt, valueBase64 } of items)
      yield { key, value: decode(this.codec, key, Buffer.from(valueBase64, 'base64')), version, expiresAt };
  }

  /** Deletes every entry. A large map needs a longer timeout. */
  async clear(options?: CallOptions): Promise<void> {
    await this.connection.call(this.#path, { ...this.callOf(options), method: 'DELETE' });
  }

  protected pathOf(key: string): string {
    return `${this.#path}/${encodeKey(key)}`;
  }

  protected callOf({ timeout, signal }: CallOptions = {}): Call {
    return { timeout, signal };
  }

  protected writeOf({ ttl, evictable, timeout, signal }: MapWriteOptions = {}): Call {
    return { query: { ttl: durationText(ttl), evictable }, timeout, signal };
  }

  protected entryOf(entry: Entry<Value>, answer: Answer): MapEntry<Value> {
    return { ...entry, expiresAt: Number(answer.header('ringside-expires-at')) || null };
  }
}
