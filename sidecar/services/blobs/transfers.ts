import type { ServerResponse } from 'node:http';
import { Problem } from '../../errors/problem.ts';
import { orOnAbort } from '../../ledger/backend.ts';
import type { Bytes } from '../../store/core/bytes.ts';
import type { Quorums } from '../../store/core/protocol.ts';
import type { OpenStore } from '../../store/open-store.ts';
import type { Logger } from '../../telemetry/logger.ts';
import type { Tally } from '../../telemetry/metrics.ts';
import { CALL_TIMEOUT_MS, causeOf, withDeadline } from '../deadline.ts';
import { answerTo } from './answer.ts';
import { chunksOf, send } from './bodies.ts';
import { readManifest, readSpan } from './download.ts';
import { Entries } from './entries.ts';
import { Intent } from './intent.ts';
import { CHUNK_BYTES, MAX_CALLS, MAX_STREAMS, UPLOAD_TIMEOUT_MS } from './limits.ts';
import { removeBlob } from './removal.ts';
import { ChunkedUpload, uploadInline, type Uploaded } from './upload.ts';

export interface TransferOptions {
  store: OpenStore;
  instance: string;
  events: Tally;
  bytes: Tally;
  log: Logger;
}

/** The blob calls that one member has in hand. Each method rejects with a Problem. */
export class Transfers {
  calls = 0;
  #streams = 0;
  readonly #options: TransferOptions;

  constructor(options: TransferOptions) {
    this.#options = options;
  }

  async upload(response: ServerResponse, quorums: Partial<Quorums>): Promise<Uploaded> {
    const { events, bytes } = this.#options;
    const request = response.req;
    const uploaded = await this.#call(
      response,
      quorums,
      (entries, signal) => this.#store(entries, chunksOf(request, signal), signal),
      UPLOAD_TIMEOUT_MS - CALL_TIMEOUT_MS,
    );
    events.add(uploaded.isNew ? 'stored' : 'deduplicated');
    bytes.add('in', uploaded.size);
    return uploaded;
  }

  /** It rejects only while it has sent nothing. Later, all that it can do is to cut the response short. */
  download(response: ServerResponse, quorums: Partial<Quorums>, id: string): Promise<void> {
    const { events, bytes, log } = this.#options;
    return this.#call(response, quorums, async (entries, signal) => {
      let isBegun = false;
      try {
        const manifest = await readManifest(entries, id, 'quorum');
        const { status, headers, span } = answerTo(response.req, response, id, manifest.size);
        const begin = (): ServerResponse => {
          signal.throwIfAborted();
          isBegun = true;
          return response.writeHead(status, headers);
        };
        if (!span) return void begin().end();
        const pour = async (): Promise<void> => {
          for await (const chunk of readSpan(entries, id, manifest, span)) {
            if (!isBegun) begin();
            if (response.destroyed || !(await send(response, chunk))) return void response.destroy();
            bytes.add('out', chunk.length);
          }
          response.end();
        };
        await (span.end - span.start > CHUNK_BYTES ? this.#stream(pour) : pour());
      } catch (error) {
        if (causeOf(error).code === 'blob_damaged') events.add('damaged');
        if (!isBegun) throw error;
        log.warn({ blob: id, cause: causeOf(error).message }, 'a download was cut short');
        events.add('cut');
        response.destroy();
      }
    });
  }

  remove(response: ServerResponse, quorums: Partial<Quorums>, id: string): Promise<void> {
    const { events, instance } = this.#options;
    return this.#call(response, quorums, async (entries) => {
      if (await removeBlob(entries, new Intent(entries, instance), id)) events.add('deleted');
    });
  }

  async #store(
    entries: Entries,
    chunks: AsyncGenerator<Bytes, void>,
    signal: AbortSignal,
  ): Promise<Uploaded> {
    const begun: Bytes[] = [];
    while (begun.length < 2) {
      const { done, value } = await chunks.next();
      if (done) return uploadInline(entries, begun[0] ?? '');
      begun.push(value);
    }
    async function* all(): AsyncGenerator<Bytes, void> {
      yield* begun.splice(0);
      yield* chunks;
    }
    const intent = new Intent(entries, this.#options.instance);
    return this.#stream(() => new ChunkedUpload(entries, intent, signal).run(all()));
  }

  /** At its deadline the caller is answered, and `work` winds up behind its back. */
  #call<Result>(
    response: ServerResponse,
    quorums: Partial<Quorums>,
    work: (entries: Entries, signal: AbortSignal) => Promise<Result>,
    waitMs = 0,
  ): Promise<Result> {
    const { store, events } = this.#options;
    const entries = new Entries(store, { ...quorums, timeoutMs: CALL_TIMEOUT_MS }, events);
    const run = async (signal: AbortSignal): Promise<Result> => {
      const result = this.#hold(() => work(entries, signal));
      return orOnAbort<Result | Promise<Result>>(result, signal, () => {
        if (response.headersSent) return result;
        const late = causeOf(undefined, signal);
        throw ['POST', 'DELETE'].includes(response.req.method ?? '') ? late.inDoubt() : late;
      });
    };
    return withDeadline(response, run, waitMs);
  }

  async #hold<Result>(work: () => Promise<Result>): Promise<Result> {
    const { store } = this.#options;
    if (this.calls >= MAX_CALLS)
      throw new Problem('overloaded', `This member has ${MAX_CALLS} blob calls in progress.`);
    this.calls++;
    return store.hold(work).finally(() => this.calls--);
  }

  async #stream<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.#streams >= MAX_STREAMS)
      throw new Problem(
        'overloaded',
        `This member has ${MAX_STREAMS} transfers of over ${CHUNK_BYTES} bytes.`,
      );
    this.#streams++;
    return work().finally(() => this.#streams--);
  }
}
