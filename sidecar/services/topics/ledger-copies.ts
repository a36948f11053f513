import { randomUUID } from 'node:crypto';
import { Problem } from '../../errors/problem.ts';
import { MAX_PAGE_ITEMS, type Ledger, type Register } from '../../ledger/ledger.ts';
import type { Membership } from '../../membership/membership.ts';
import { decodeSaved, encodeSaved } from './codec.ts';
import type { ChangeListener } from './core/catalogue.ts';
import { LastValues } from './core/last-values.ts';
import { lastValueOf, mergeRecords, topicOf } from './core/record.ts';
import type { Relay } from './core/relay.ts';
import type { StoreCopies } from './store-copies.ts';
import { Overtaken, WriteBehind } from './write-behind.ts';

const PREFIX = 'topics/';
/** Each member pauses this long for every member, so the whole ring writes at most ten times a second. */
const RING_PAUSE_MS = 100;
/** The least time in which a member goes round the topics that it has to write. */
const ROUND_MS = 1000;
/** Enough for a member that leaves to write every persistent topic in the time that it has. */
const HURRIED_BATCH = 8;

/** Persistent topics in the ledger, one register each. */
export class LedgerCopies {
  readonly writes: WriteBehind;
  readonly #ledger: Ledger;
  readonly #relay: Relay;
  readonly #copies: StoreCopies;
  /** Kept apart from the store's, which may be out of reach when every member is leaving. */
  readonly #unsaved = new LastValues();

  constructor(
    { ledger, membership }: { ledger: Ledger; membership: Membership },
    relay: Relay,
    copies: StoreCopies,
    onError: (error: unknown) => void,
  ) {
    this.#ledger = ledger;
    this.#relay = relay;
    this.#copies = copies;
    this.writes = new WriteBehind({
      batch: 1,
      hurriedBatch: HURRIED_BATCH,
      pauseMs: () => Math.max(RING_PAUSE_MS * membership.size, ROUND_MS / Math.max(1, this.writes.size)),
      write: (name) => this.#save(name),
      onError,
    });
  }

  /** Rejects with a Problem, after restoring all that it could read. */
  async load(): Promise<void> {
    const faults: unknown[] = [];
    let after: string | undefined;
    do {
      const page = await this.#ledger.list(PREFIX, { after, limit: MAX_PAGE_ITEMS });
      for (const register of page.items) {
        try {
          this.#restore(register);
        } catch (error) {
          faults.push(error);
        }
      }
      after = page.next;
    } while (after !== undefined);
    this.#relay.watchers.add(this.#onTopic);
    if (faults.length > 0) throw faults[0];
  }

  mark(name: string): void {
    const topic = this.#relay.catalogue.get(name);
    const value = this.#relay.origin.unsaved.get(name);
    if (topic && value) this.#unsaved.offer(topic, value);
    this.writes.mark(name);
  }

  /**
   * Every member writes a topic that becomes persistent or stops being so. The one that made the change may not
   * have the last value, and may die before it writes.
   */
  readonly #onTopic: ChangeListener = (before, after) => {
    if (before && before.isPersistent !== (after?.isPersistent ?? false)) this.mark(before.record.name);
  };

  #restore({ key, value }: Register): void {
    const { catalogue, origin } = this.#relay;
    const { record, last } = decodeSaved('ledger', key, value);
    if (!record) return;
    catalogue.adopt(record);
    const topic = catalogue.get(record.name);
    // Whoever destroyed it did not live to say so here.
    if (!topic?.isPersistent) return this.writes.mark(record.name);
    if (last) origin.unsaved.offer(topic, last);
    this.#copies.writes.mark(record.name);
  }

  async #save(name: string): Promise<void> {
    const key = PREFIX + name;
    const own = this.#relay.catalogue.recordOf(name);
    if (!own) return;
    const unsaved = this.#unsaved.get(name);
    // A topic that has only now become persistent has its value in the store.
    const [copied] = unsaved || !topicOf(own).isPersistent ? [] : await this.#copies.readLastValues([name]);
    const register = await this.#ledger.get(key);
    const stored = register ? decodeSaved('ledger', key, register.value) : {};
    const topic = topicOf(mergeRecords(stored.record, own));
    const next = { record: topic.record, last: lastValueOf(topic, stored.last, copied, unsaved) };
    let written;
    if (!topic.isPersistent) written = register && (await this.#ledger.delete(key, register.version));
    else if (next.record !== stored.record || next.last !== stored.last) {
      const expected = register?.version ?? 'absent';
      written = await this.#ledger.put({ key, value: encodeSaved(next), expected, writeId: randomUUID() });
    }
    if (written?.outcome === 'conflict') throw new Overtaken();
    if (written?.outcome === 'unknown') throw new Problem('ledger_unavailable', written.cause);
    if (unsaved) this.#unsaved.delete(unsaved);
  }
}
