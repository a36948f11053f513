import { decode, type Codec } from './codecs.ts';
import type { Call, CallOptions, Connection } from './connection.ts';
import { encodeKey } from './keys.ts';
import { subscribe, type Subscription } from './subscription.ts';
import { Values, type Entry } from './values.ts';

export interface RecordOptions extends CallOptions {
  /** A lock's or a partition's. The call fails with `stale_fence` if the record has seen a higher one. */
  fence?: number | null | undefined;
}

export interface RecordEntry<Value> extends Entry<Value> {
  /** The highest that it has seen. */
  fence: number | null;
}

export type RecordChange<Value> =
  /** All that exists. It comes first, and again if changes were missed: replace what you have. */
  | { type: 'snapshot'; entries: RecordEntry<Value>[] }
  | ({ type: 'set' } & RecordEntry<Value>)
  | { type: 'delete'; key: string; version: number };

type Item = Omit<RecordEntry<never>, 'value'> & { valueBase64: string };
type WatchEvent =
  | { event: 'snapshot'; items: Item[]; more: boolean }
  | ({ event: 'put' } & Item)
  | { event: 'delete'; key: string; version: number }
  | { event: 'resync' };

/** The records under one prefix, which their keys here leave out. */
export class Records<Value> extends Values<Value, Entry<Value>, RecordOptions, RecordOptions> {
  readonly #prefix: string;

  constructor(connection: Connection, prefix: string, codec: Codec<Value>) {
    super(connection, codec);
    this.#prefix = prefix;
  }

  /** In the order of the keys' bytes. The timeout is for each page. */
  async *entries({ timeout, signal }: CallOptions = {}): AsyncGenerator<RecordEntry<Value>, void> {
    const call = { query: { prefix: this.#prefix }, timeout, signal };
    for await (const item of this.connection.items<Item>('/v1/records', call)) yield this.#read(item);
  }

  /** A snapshot, and then every write in order. */
  watch({ timeout, signal }: CallOptions = {}): Promise<Subscription<RecordChange<Value>>> {
    const call = { query: { prefix: this.#prefix, watch: true }, timeout, signal };
    const snapshot: RecordEntry<Value>[] = [];
    return subscribe(this.connection, '/v1/records', call, {
      itemOf: (event: WatchEvent): RecordChange<Value> | undefined => {
        switch (event.event) {
          case 'snapshot':
            snapshot.push(...event.items.map((item) => this.#read(item)));
            return event.more ? undefined : { type: 'snapshot', entries: snapshot.splice(0) };
          case 'put':
            return { type: 'set', ...this.#read(event) };
          case 'delete':
            return { type: 'delete', key: event.key.slice(this.#prefix.length), version: event.version };
          default:
            return undefined;
        }
      },
      onBreak: () => void snapshot.splice(0),
    });
  }

  #read({ key: whole, version, fence, valueBase64 }: Item): RecordEntry<Value> {
    const key = whole.slice(this.#prefix.length);
    return { key, value: decode(this.codec, key, Buffer.from(valueBase64, 'base64')), version, fence };
  }

  protected pathOf(key: string): string {
    // Anything but text is left for `encodeKey` to refuse.
    return `/v1/records/${encodeKey(typeof key === 'string' ? this.#prefix + key : key)}`;
  }

  protected callOf({ fence, timeout, signal }: RecordOptions = {}): Call {
    return { query: { fence: fence ?? undefined }, timeout, signal };
  }

  protected writeOf(options?: RecordOptions): Call {
    return this.callOf(options);
  }

  protected entryOf(entry: Entry<Value>): Entry<Value> {
    return entry;
  }
}
