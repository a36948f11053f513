import * as z from 'zod';
import type { Routes } from '../../api/api.ts';
import { section } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import { MAX_ANSWERED_BYTES, MAX_OPERATIONS, MAX_SUBMITTED_BYTES } from '../../store/core/limits.ts';
import type { Operation } from '../../store/core/operation.ts';
import type { CallOptions, OpenStore } from '../../store/open-store.ts';
import type { Store } from '../../store/store.ts';
import type { Tally } from '../../telemetry/metrics.ts';
import { callOptionsOf, quorumFields } from '../store-calls.ts';
import {
  failureOf,
  itemSchema,
  operationOf,
  resultOf,
  resultSchema,
  type Item,
  type Result,
} from './batch-items.ts';
import { mapParameter, spaceInPath } from './fields.ts';

export const MAX_BATCH_OPERATIONS = 10_000;
/** Holds the place of a result. */
const PENDING: Result = { status: 202 };

export function batchRoute(store: Store, outcomes: Tally): Routes {
  return (api) => {
    api.post(
      '/v1/maps/:map',
      {
        schema: {
          summary:
            'Many operations on one map. Those on one key are applied in order; the batch is not atomic',
          params: z.object({ map: mapParameter }),
          querystring: section(quorumFields),
          body: section({
            operations: z
              .array(itemSchema, { error: 'a list of operations' })
              .describe(`At most ${MAX_BATCH_OPERATIONS}.`),
          }),
          response: { 200: z.object({ results: z.array(resultSchema) }) },
        },
        // Before they are validated, which takes time for each.
        preValidation: ({ body }, _reply, done) => {
          const { operations } = (body ?? {}) as { operations?: unknown };
          const count = Array.isArray(operations) ? operations.length : 0;
          const detail = `The batch has ${count} operations, and the limit is ${MAX_BATCH_OPERATIONS}.`;
          done(count > MAX_BATCH_OPERATIONS ? new Problem('too_large', detail) : undefined);
        },
      },
      async ({ url, raw, query, body: { operations } }) => {
        const space = spaceInPath(url);
        const results = await new Batch(await store.open(), space, callOptionsOf(raw, query)).run(operations);
        for (const { code } of results) outcomes.add(typeof code === 'string' ? code : 'done');
        return { results };
      },
    );
  };
}

/** Submits a batch in slices, one after the other, under one deadline. */
class Batch {
  readonly #store: OpenStore;
  readonly #space: string;
  readonly #options: CallOptions;
  readonly #dueMs: number;
  readonly #results: Result[] = [];
  #slice: { index: number; operation: Operation }[] = [];
  #sliceBytes = 0;
  #answeredBytes = 0;

  constructor(store: OpenStore, space: string, options: CallOptions) {
    this.#store = store;
    this.#space = space;
    this.#options = options;
    this.#dueMs = performance.now() + options.timeoutMs;
  }

  /** It empties `items`. What stays alive while copies are made is most of the garbage collector's work. */
  async run(items: Item[]): Promise<Result[]> {
    items.reverse();
    for (let item = items.pop(); item; item = items.pop()) {
      this.#add(item);
      if (this.#slice.length === MAX_OPERATIONS || this.#sliceBytes > MAX_SUBMITTED_BYTES)
        await this.#submit();
    }
    await this.#submit();
    return this.#results;
  }

  #add(item: Item): void {
    const index = this.#results.push(PENDING) - 1;
    try {
      if (this.#answeredBytes > MAX_ANSWERED_BYTES && (item.op === 'get' || item.op === 'swap'))
        throw new Problem('too_large', `This batch has read over ${MAX_ANSWERED_BYTES} bytes already.`);
      const operation = operationOf(item, this.#idOf);
      this.#slice.push({ index, operation });
      if ('value' in operation) this.#sliceBytes += operation.value.length;
    } catch (error) {
      this.#fail(index, item, error);
    }
  }

  async #submit(): Promise<void> {
    const slice = this.#slice;
    const timeoutMs = this.#dueMs - performance.now();
    this.#slice = [];
    this.#sliceBytes = 0;
    try {
      if (timeoutMs < 1)
        throw new Problem('timeout', "The batch's time was up before this operation's turn.");
      const outcomes = await this.#store.submit(
        slice.map(({ operation }) => operation),
        { ...this.#options, timeoutMs },
      );
      outcomes.forEach((outcome, at) => {
        const step = slice[at];
        if (step) this.#results[step.index] = resultOf(step.operation, outcome);
        if (outcome.status === 'done') this.#answeredBytes += outcome.value?.length ?? 0;
      });
    } catch (error) {
      for (const { index, operation } of slice) this.#fail(index, operation, error);
    }
  }

  readonly #idOf = (key: string): string => this.#store.idOf(this.#space, key);

  #fail(index: number, item: Pick<Item, 'op'>, error: unknown): void {
    if (!(error instanceof Problem)) throw error;
    this.#results[index] = failureOf(item, error);
  }
}
