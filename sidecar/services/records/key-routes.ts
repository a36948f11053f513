import type { ServerResponse } from 'node:http';
import * as z from 'zod';
import type { Routes } from '../../api/api.ts';
import { keyInPath, keyParameter } from '../../api/path-key.ts';
import { etagOf, matches } from '../../config/entity-tags.ts';
import { integer, numeric, oneOf, section } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import type { Histogram } from '../../telemetry/metrics.ts';
import { withDeadline } from '../deadline.ts';
import { contentTypeOf, preconditionsOf, sendValue } from '../raw-value.ts';
import { failedPrecondition, staleFence } from './core/conditions.ts';
import { currentOf, type StoredRecord } from './core/record.ts';
import type { RecordWrite } from './core/write.ts';
import type { RecordStore } from './store.ts';
import { entryView, historySchema } from './views.ts';

/** What a register has left beside the longest history. */
export const MAX_VALUE_BYTES = 240 * 1024;

const params = z.object({ key: keyParameter });
const fenceField = numeric(integer(0, Number.MAX_SAFE_INTEGER))
  .optional()
  .describe("A lock's or a partition's. The call is refused if the record has seen a higher one.");
const querystring = section({ fence: fenceField });

export function keyRoutes(open: () => Promise<RecordStore>, durations: Histogram): Routes {
  const read = (key: string, response: ServerResponse): Promise<StoredRecord> =>
    withDeadline(response, async (signal) => (await open()).read(key, signal));

  const write = async (
    response: ServerResponse,
    { fence, content }: Pick<RecordWrite, 'fence' | 'content'>,
  ): Promise<number | undefined> => {
    const request = response.req;
    const given = { key: keyInPath(request.url ?? ''), fence, content, ...preconditionsOf(request) };
    const stop = durations.startTimer();
    return withDeadline(response, async (signal) => (await open()).write(given, signal)).finally(stop);
  };

  return (api) => {
    api.get(
      '/v1/records/:key',
      {
        schema: {
          summary: "A record's bytes, with their content type. The ETag is its version",
          params,
          querystring,
        },
      },
      async ({ url, raw, query: { fence } }, reply) => {
        const key = keyInPath(url);
        const { ifMatch, ifNoneMatch } = preconditionsOf(raw);
        const { history, value } = await read(key, reply.raw);
        const stale = fence === undefined ? undefined : staleFence(fence, history.at(-1)?.fence ?? null);
        if (stale) throw stale;
        const current = currentOf(history);
        if (!current) throw notFound(key);
        const failed = failedPrecondition({ ifMatch }, current.version);
        if (failed) throw failed;
        const ETag = etagOf(current.version);
        if (ifNoneMatch && matches(ifNoneMatch, current.version))
          return reply.code(304).headers({ ETag }).send();
        return sendValue(reply, value, current.contentType, { ETag });
      },
    );

    api.put(
      '/v1/records/:key',
      {
        bodyLimit: MAX_VALUE_BYTES,
        config: { hasRawBody: true },
        schema: {
          summary: 'Write a record from raw bytes, on the conditions of If-Match and If-None-Match',
          params,
          querystring,
          response: { 204: z.undefined() },
        },
      },
      async ({ raw, body, query: { fence } }, reply) => {
        const content = {
          value: body instanceof Uint8Array ? body : new Uint8Array(),
          type: contentTypeOf(raw),
        };
        const version = await write(reply.raw, { fence, content });
        if (version !== undefined) void reply.header('ETag', etagOf(version));
        return reply.code(204).send();
      },
    );

    api.delete(
      '/v1/records/:key',
      {
        schema: {
          summary: 'Delete a record. Its fence and its history stay, until it is purged',
          params,
          querystring: section({
            fence: fenceField,
            purge: oneOf(['true', 'false'])
              .default('false')
              .describe('Remove a record that is already deleted, with its fence and its history.'),
          }),
          response: { 204: z.undefined() },
        },
      },
      async ({ url, raw, query: { fence, purge } }, reply) => {
        if (purge === 'false') await write(reply.raw, { fence, content: undefined });
        else
          await withDeadline(reply.raw, async (signal) =>
            (await open()).purge(keyInPath(url), { fence, ...preconditionsOf(raw) }, signal),
          );
        return reply.code(204).send();
      },
    );

    api.get(
      '/v1/records/:key/history',
      {
        schema: {
          summary: "A record's latest writes, oldest first, as a hash chain",
          params,
          querystring: section({
            cursor: z
              .preprocess((given) => given || 0, numeric(integer(0, Number.MAX_SAFE_INTEGER)))
              .default(0)
              .describe('Only entries after this `sequence`.'),
            limit: numeric(integer(1, 1000)).default(100),
          }),
          response: { 200: historySchema },
        },
      },
      async ({ url, query: { cursor, limit } }, reply) => {
        const key = keyInPath(url);
        const { history } = await read(key, reply.raw);
        if (history.length === 0) throw notFound(key);
        const rest = history.filter(({ sequence }) => sequence > cursor);
        const items = rest.slice(0, limit).map(entryView);
        return { items, next: rest.length > limit ? String(items.at(-1)?.sequence) : null };
      },
    );
  };
}

function notFound(key: string): Problem {
  return new Problem('not_found', `There is no record ${quote(key)}.`);
}
