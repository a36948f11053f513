/** Pages and watches of the records under a prefix. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { EventStream } from '../../api/event-stream.ts';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import { MAX_REGISTER_KEY_BYTES, type Ledger, type Page, type Register } from '../../ledger/ledger.ts';
import { causeOf } from '../deadline.ts';
import { RECORD_PREFIX, decodeRecord } from './core/record.ts';
import type { Item, ItemPage } from './views.ts';

const SNAPSHOT_ITEMS = 100;
/** A watch begins again at most this often. */
const RESYNC_MS = 1000;

export interface PageQuery {
  cursor: string | undefined;
  limit: number;
  isDeleted: boolean;
}

/** The records under one prefix. */
export class Listing {
  readonly #ledger: Ledger;
  readonly #prefix: string;

  constructor(ledger: Ledger, prefix: string) {
    this.#ledger = ledger;
    this.#prefix = RECORD_PREFIX + prefix;
  }

  async page({ cursor, limit, isDeleted }: PageQuery, signal: AbortSignal): Promise<ItemPage> {
    const { items, next } = await this.#list(
      cursor === undefined ? undefined : this.#afterOf(cursor),
      limit,
      signal,
    );
    return {
      items: itemsOf(items, isDeleted),
      next: next === undefined ? null : Buffer.from(next).toString('base64url'),
    };
  }

  /** What a watch begins from. It is read before the response's head, so that a failure gets its status. */
  firstPage(signal: AbortSignal): Promise<Page> {
    return this.#list(undefined, SNAPSHOT_ITEMS, signal);
  }

  /** Sends a snapshot, unless it can resume after `since`, and then each change. Only an abort or a failure ends it. */
  async watch(
    stream: EventStream,
    first: Page,
    since: number | undefined,
    signal: AbortSignal,
  ): Promise<never> {
    // An id beyond the ledger's revision is of another ledger, or of one that has been restored.
    if (since === undefined) await this.#snapshotAndFollow(stream, first, signal);
    else if (since <= first.revision) await this.#follow(stream, since, new Map(), signal);
    for (;;) {
      signal.throwIfAborted();
      stream.send('resync', {}, '');
      const pause = sleep(RESYNC_MS, undefined, { ref: false });
      await this.#snapshotAndFollow(stream, await this.firstPage(signal), signal);
      await pause;
    }
  }

  async #snapshotAndFollow(stream: EventStream, first: Page, signal: AbortSignal): Promise<void> {
    // Later pages may be ahead of the watch, which must not take their keys back in time.
    const ahead = new Map<string, number>();
    for (let page = first; ; page = await this.#list(page.next, SNAPSHOT_ITEMS, signal)) {
      for (const { key, version } of page.items) if (version > first.revision) ahead.set(key, version);
      const more = page.next !== undefined;
      stream.send('snapshot', { items: itemsOf(page.items), more }, more ? undefined : first.revision);
      await stream.drained(signal);
      if (!more) return this.#follow(stream, first.revision, ahead, signal);
    }
  }

  async #follow(
    stream: EventStream,
    since: number,
    ahead: Map<string, number>,
    signal: AbortSignal,
  ): Promise<void> {
    for await (const change of this.#ledger.watch(this.#prefix, since, signal)) {
      if (change.type === 'resync') return;
      const { key, version } = change.type === 'put' ? change.register : change;
      if (version <= (ahead.get(key) ?? 0)) continue;
      const [item] = change.type === 'put' ? itemsOf([change.register]) : [];
      if (item) stream.send('put', item, version);
      else stream.send('delete', { key: key.slice(RECORD_PREFIX.length), version }, version);
      await stream.drained(signal);
    }
  }

  #list(after: string | undefined, limit: number, signal: AbortSignal): Promise<Page> {
    return this.#ledger.list(this.#prefix, { after, limit }, { signal }).catch((error: unknown) => {
      throw causeOf(error, signal);
    });
  }

  #afterOf(cursor: string): string {
    const bytes = Buffer.from(cursor, 'base64url');
    const after = bytes.toString();
    if (after.startsWith(this.#prefix) && Buffer.byteLength(after) <= MAX_REGISTER_KEY_BYTES) return after;
    throw new Problem(
      'invalid_request',
      `The cursor ${quote(cursor)} is not the \`next\` of a page of this prefix.`,
    );
  }
}

/** Either the records that have values, or the deleted ones. */
function itemsOf(registers: Register[], isDeleted = false): Item[] {
  return registers.flatMap((register) => {
    const { history, value } = decodeRecord(register);
    const last = history.at(-1);
    if (!last || (last.contentType === null) !== isDeleted) return [];
    return {
      key: register.key.slice(RECORD_PREFIX.length),
      version: last.version,
      fence: last.fence,
      contentType: last.contentType ?? '',
      valueBase64: Buffer.from(value).toString('base64'),
    };
  });
}
