import { Problem } from '../../errors/problem.ts';
import { keyIn, prefixOf, startOf, type Id } from '../../store/core/id.ts';
import type { Store } from '../../store/store.ts';
import { decodeSaved, encodeSaved, type Saved } from './codec.ts';
import { LIMITS, sizeOf, type Message, type TopicRecord } from './core/protocol.ts';
import { lastValueOf, mergeRecords, topicOf } from './core/record.ts';
import type { Relay } from './core/relay.ts';
import { ReadQueue } from './read-queue.ts';
import { Overtaken, WriteBehind } from './write-behind.ts';

const RECORDS = 'topics';
const VALUES = 'topic-values';
const CALL = { timeoutMs: 3000 };
const PAGE_RECORDS = 1000;
/** For one subscriber, and for all. The store's other callers need its room too. */
const READS_AT_ONCE = 128;
const ALL_READS_AT_ONCE = 1024;
/** So a member saves at most 1,024 topics a second, and one topic four times. */
const ROUND = { batch: 256, pauseMs: () => 250 };

/** Topics and their last values in the replicated store, so that they outlive the members that published them. */
export class StoreCopies {
  readonly writes: WriteBehind;
  readonly #store: Store;
  readonly #relay: Relay;
  readonly #forgotten = new Map<string, TopicRecord>();
  readonly #reads = new ReadQueue<Message[]>(ALL_READS_AT_ONCE, LIMITS.subscriptions);

  constructor(store: Store, relay: Relay, onError: (error: unknown) => void) {
    this.#store = store;
    this.#relay = relay;
    this.writes = new WriteBehind({ ...ROUND, write: (name) => this.#save(name), onError });
  }

  /** Rejects with a Problem, after adopting all that it could read. */
  async load(): Promise<void> {
    const store = await this.#store.open();
    const faults: unknown[] = [];
    for (let from: Id | undefined = startOf(0); from !== undefined;) {
      const page = await store.scan({ prefix: prefixOf(RECORDS, ''), from, limit: PAGE_RECORDS }, CALL);
      for (const { id, value } of page.entries) {
        try {
          const { record } = decode(keyIn(id), value);
          if (record) this.#relay.catalogue.adopt(record);
        } catch (error) {
          faults.push(error);
        }
      }
      from = page.next;
    }
    if (faults.length > 0) throw faults[0];
  }

  /** Rejects with a Problem. */
  readLastValues(names: string[], maxBytes = Infinity): Promise<Message[]> {
    const calls = Math.min(names.length, READS_AT_ONCE);
    return this.#reads.run(`${maxBytes}\n${names.join('\n')}`, calls, () => this.#read(names, maxBytes));
  }

  forget(record: TopicRecord): void {
    this.#forgotten.set(record.name, record);
    this.writes.mark(record.name);
  }

  async #read(names: string[], maxBytes: number): Promise<Message[]> {
    const store = await this.#store.open();
    const values: Message[] = [];
    let bytes = 0;
    const read = async (name: string): Promise<void> => {
      const { last } = decode(
        name,
        (await store.perform({ op: 'get', id: store.idOf(VALUES, name) }, CALL)).value,
      );
      if (!last) return;
      values.push(last);
      bytes += sizeOf(last);
    };
    for (let at = 0; at < names.length; at += READS_AT_ONCE) {
      await Promise.all(names.slice(at, at + READS_AT_ONCE).map(read));
      if (bytes > maxBytes)
        throw new Problem('too_large', `A subscription's last values are over ${maxBytes} bytes.`);
    }
    return values;
  }

  async #save(name: string): Promise<void> {
    const { catalogue, origin } = this.#relay;
    const known = catalogue.recordOf(name);
    const own = known ?? this.#forgotten.get(name);
    if (!own) return;
    const unsaved = origin.unsaved.get(name);
    let record = own;
    await this.#update(RECORDS, name, (stored) => {
      record = mergeRecords(stored.record, own);
      const isLitter = !known && record.versionUs === own.versionUs && record.heldUntilMs < Date.now();
      return isLitter ? {} : { record };
    });
    await this.#update(VALUES, name, ({ last }) => {
      // A value from after the record may belong to a topic that this member has yet to hear of.
      const isUnjudged = last && !unsaved && last.stampUs > Math.max(record.floorUs, record.versionUs);
      return { last: isUnjudged ? last : lastValueOf(topicOf(record), last, unsaved) };
    });
    if (unsaved) origin.unsaved.delete(unsaved);
    if (this.#forgotten.get(name) === own || known) this.#forgotten.delete(name);
  }

  /** By compare-and-set, since other members write the same topics. */
  async #update(space: string, name: string, change: (stored: Saved) => Saved): Promise<void> {
    const store = await this.#store.open();
    const id = store.idOf(space, name);
    const found = await store.perform({ op: 'get', id }, CALL);
    const stored = decode(name, found.value);
    const next = change(stored);
    if (next.record === stored.record && next.last === stored.last) return;
    const condition =
      found.value === undefined ? { ifNoneMatch: '*' as const } : { ifMatch: [String(found.version)] };
    const value = Buffer.from(encodeSaved(next)).toString('latin1');
    const put = { op: 'put', value, type: '', ttlMs: 0, isEvictable: false } as const;
    try {
      await store.perform(
        { id, ...condition, ...((next.record ?? next.last) ? put : { op: 'delete' }) },
        CALL,
      );
    } catch (error) {
      if (!(error instanceof Problem && error.code === 'precondition_failed')) throw error;
      throw new Overtaken();
    }
  }
}

function decode(name: string, value: string | undefined): Saved {
  return value === undefined ? {} : decodeSaved('store', name, Buffer.from(value, 'latin1'));
}
