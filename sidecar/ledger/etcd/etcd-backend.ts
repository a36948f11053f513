import { parseJson } from '../../config/json.ts';
import { CALL_TIMEOUT_MS, unavailable, within, type Backend } from '../backend.ts';
import { FailOver } from '../fail-over.ts';
import {
  MAX_PAGE_BYTES,
  VIEW_KEY,
  type Condition,
  type LedgerChange,
  type Page,
  type Put,
  type Register,
  type WriteOutcome,
} from '../ledger.ts';
import { firstPage, keyRange } from '../pages.ts';
import { Endpoint } from './endpoint.ts';
import { keyOf, rangeSchema, registerOf, storedValue, transactionSchema, watchSchema } from './messages.ts';
import { NoSpace, reasonIn } from './refusals.ts';
import { Session } from './session.ts';

/** etcd limits a range by count alone. This many of the largest values are 16 MiB. */
const BATCH_ITEMS = 64;

/** A deletion has no id. */
type Write = Condition & { key: string; writeId?: string };

export class EtcdBackend implements Backend {
  readonly #root: string;
  readonly #sessions: FailOver<Session>;

  /** A cluster id has no slash, so no Cluster's keys begin with another's root. */
  constructor(cluster: string, endpoints: string[], secretFolder: string | undefined) {
    const sessions = endpoints.map((url) => new Session(new Endpoint(url, secretFolder), secretFolder));
    this.#root = `/ringside/${cluster}/`;
    this.#sessions = new FailOver(() => sessions);
  }

  async get(key: string, signal: AbortSignal): Promise<Register | undefined> {
    const request = {
      path: '/v3/kv/range',
      body: JSON.stringify({ key: this.#stored(key) }),
      isUrgent: key === VIEW_KEY,
    };
    const { kvs } = await this.#sessions.read(signal, (session, limit) =>
      session.call(request, rangeSchema, limit),
    );
    return kvs[0] && registerOf(this.#root, kvs[0]);
  }

  put(put: Put, signal: AbortSignal): Promise<WriteOutcome> {
    const operation = { request_put: { key: this.#stored(put.key), value: storedValue(put) } };
    return this.#write(put, operation, signal);
  }

  delete(key: string, expected: number, signal: AbortSignal): Promise<WriteOutcome> {
    return this.#write({ key, expected }, { request_delete_range: { key: this.#stored(key) } }, signal);
  }

  /** Later batches may be ahead of the page's revision. Held to it, they would fail after a compaction. */
  async list(prefix: string, after: string | undefined, limit: number, signal: AbortSignal): Promise<Page> {
    const items: Register[] = [];
    for (let revision: number | undefined, bytes = 0; ;) {
      const range = this.#range(prefix, items.at(-1)?.key ?? after);
      const body = JSON.stringify({ ...range, limit: Math.min(BATCH_ITEMS, limit - items.length) });
      const { header, kvs, more } = await this.#sessions.read(signal, (session, sooner) =>
        session.call({ path: '/v3/kv/range', body }, rangeSchema, sooner),
      );
      revision ??= header.revision;
      const batch = kvs.map((pair) => registerOf(this.#root, pair));
      items.push(...batch);
      bytes += batch.reduce((sum, { value }) => sum + value.length, 0);
      if (more && items.length < limit && bytes <= MAX_PAGE_BYTES) continue;
      const page = firstPage(items, limit, revision);
      return more ? { ...page, next: page.items.at(-1)?.key } : page;
    }
  }

  async *watch(prefix: string, since: number, signal: AbortSignal): AsyncGenerator<LedgerChange> {
    // From `since` itself: older releases skip a deletion at the revision of a compaction, and cancel no watch from there.
    // Without fragments, a watch that is behind gets up to 1,000 revisions in one message.
    const request = { ...this.#range(prefix), start_revision: Math.max(1, since), fragment: true };
    const body = JSON.stringify({ create_request: request });
    const { session, lines, ending } = await within(CALL_TIMEOUT_MS, signal, (opening) =>
      this.#sessions.read(opening, (each, limit) =>
        each.withToken(limit, (token) => openWatch(each, body, token, limit)),
      ),
    );
    const end = (): void => ending.abort();
    signal.addEventListener('abort', end);
    try {
      if (signal.aborted) return;
      for await (const line of lines) {
        const result = watchSchema.safeParse(parseJson(line)).data?.result;
        // etcd cancels a watch whose revisions it has compacted.
        if (!result || result.canceled) break;
        for (const { type, kv } of result.events) {
          if (kv.mod_revision <= since) continue;
          yield type === 'DELETE'
            ? { type: 'delete', key: keyOf(this.#root, kv), version: kv.mod_revision }
            : { type: 'put', register: registerOf(this.#root, kv) };
        }
      }
    } catch {
      if (!signal.aborted) this.#sessions.demote(session);
    } finally {
      signal.removeEventListener('abort', end);
      end();
      await lines.return();
    }
    yield { type: 'resync' };
  }

  async #write(write: Write, operation: object, signal: AbortSignal): Promise<WriteOutcome> {
    const { key, expected, writeId } = write;
    try {
      return await this.#transact(key, expected, operation, signal);
    } catch (error) {
      if (!(error instanceof NoSpace)) throw error;
      const now = await this.get(key, signal).catch(() => null);
      if (now && now.writeId === writeId) return { outcome: 'done', version: now.version };
      if (now !== null && (now?.version ?? 'absent') === expected) throw error;
      return { outcome: 'unknown', cause: error.message };
    }
  }

  #transact(
    key: string,
    expected: Condition['expected'],
    operation: object,
    signal: AbortSignal,
  ): Promise<WriteOutcome> {
    // An absent key compares as revision 0.
    const compare = {
      key: this.#stored(key),
      target: 'MOD',
      mod_revision: expected === 'absent' ? 0 : expected,
    };
    const body = JSON.stringify({ compare: [compare], success: [operation] });
    const request = { path: '/v3/kv/txn', body, isUrgent: key === VIEW_KEY };
    return this.#sessions.write(signal, async (session) => {
      const { succeeded, header } = await session.call(request, transactionSchema, signal);
      return succeeded ? { outcome: 'done', version: header.revision } : { outcome: 'conflict' };
    });
  }

  #stored(key: string): string {
    return Buffer.from(this.#root + key).toString('base64');
  }

  #range(prefix: string, after?: string): { key: string; range_end: string } {
    const { start, end } = keyRange(this.#root, prefix, after);
    return { key: start.toString('base64'), range_end: end.toString('base64') };
  }
}

interface OpenWatch {
  session: Session;
  lines: AsyncGenerator<string, void>;
  ending: AbortController;
}

/** Resolves once etcd has confirmed the watch. `signal` limits only that wait. */
async function openWatch(
  session: Session,
  body: string,
  token: string | undefined,
  signal: AbortSignal,
): Promise<OpenWatch> {
  const ending = new AbortController();
  const end = (): void => ending.abort();
  if (signal.aborted) end();
  signal.addEventListener('abort', end);
  const lines = session.endpoint.lines({ path: '/v3/watch', body }, token, ending);
  const first = await lines.next().finally(() => signal.removeEventListener('abort', end));
  const line = first.value ?? '';
  const result = watchSchema.safeParse(parseJson(line)).data?.result;
  if (result?.created && !result.canceled) return { session, lines, ending };
  await lines.return();
  throw unavailable(
    `etcd at ${session.endpoint.origin} refused a watch: ${result?.cancel_reason ?? reasonIn(line)}`,
  );
}
