import type { IncomingMessage } from 'node:http';
import * as z from 'zod';
import type { Routes } from '../../api/api.ts';
import { keyInQuery } from '../../api/path-key.ts';
import { integer, numeric, section } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import { readTimeoutMs } from '../../proxy/route.ts';
import type { LiveEntry } from '../../store/core/entry.ts';
import { keyIn, partitionIn, prefixOf, startOf, type Id } from '../../store/core/id.ts';
import { MAX_ID_BYTES, MAX_OPERATIONS } from '../../store/core/limits.ts';
import type { ScanPage } from '../../store/core/scan.ts';
import type { CallOptions, OpenStore } from '../../store/open-store.ts';
import { problemOf } from '../../store/problem-of.ts';
import type { Store } from '../../store/store.ts';
import { callOptionsOf, quorumFields } from '../store-calls.ts';
import { mapParameter, spaceInPath, valueSchema, valueView } from './fields.ts';
import { Glob } from './glob.ts';

export const MAX_PAGE_ITEMS = 1000;
/** A page that is not full is answered once it has taken this long, or has this much. */
const PAGE_MS = 1000;
export const PAGE_BYTES = 4 * 1024 * 1024;

const params = z.object({ map: mapParameter });

export function scanRoutes(store: Store): Routes {
  return (api) => {
    api.get(
      '/v1/maps/:map',
      {
        schema: {
          summary: "Page through a map's entries, in no useful order",
          params,
          querystring: section({
            prefix: z.string({ error: 'the start of a key, once' }).optional(),
            glob: z.string({ error: 'a pattern, once' }).optional().describe('With `*`, `?` and `[a-z]`.'),
            cursor: z.string({ error: 'the `next` of a page' }).optional(),
            limit: numeric(integer(1, MAX_PAGE_ITEMS)).default(100),
            ...quorumFields,
          }),
          response: {
            200: z.object({
              items: z.array(valueSchema.extend({ key: z.string() })),
              next: z
                .string()
                .nullable()
                .describe('The `cursor` of the next page. Even an empty page may have one.'),
            }),
          },
        },
      },
      async ({ url, raw, query }) => {
        const space = spaceInPath(url);
        const glob = query.glob ? new Glob(keyInQuery(url, 'glob')) : undefined;
        const prefix = prefixOf(space, keyInQuery(url, 'prefix') || (glob?.prefix ?? ''));
        const opened = await store.open();
        const from = query.cursor ? idInCursor(query.cursor, space, opened) : startOf(0);
        const { entries, next } = await fillPage(
          opened,
          { prefix, from, limit: query.limit },
          glob,
          callOptionsOf(raw, query),
        );
        return {
          items: entries.map((entry) => ({ key: keyIn(entry.id), ...valueView(entry) })),
          next: next === undefined ? null : Buffer.from(next, 'latin1').toString('base64url'),
        };
      },
    );

    api.delete(
      '/v1/maps/:map',
      {
        schema: {
          summary: 'Delete every entry of a map',
          params,
          querystring: section(quorumFields),
          response: { 204: z.undefined() },
        },
      },
      async ({ url, raw, query }, reply) => {
        const space = spaceInPath(url);
        await destroy(await store.open(), space, raw, callOptionsOf(raw, query));
        return reply.code(204).send();
      },
    );
  };
}

function idInCursor(cursor: string, space: string, store: OpenStore): Id {
  const id = Buffer.from(cursor, 'base64url').toString('latin1');
  const isOurs = id.startsWith(prefixOf(space, ''), 2) && partitionIn(id) < store.core.context.partitions;
  if (isOurs && id.length < MAX_ID_BYTES && !id.includes('\0', 2) && /^[\w-]+$/.test(cursor)) return id;
  throw new Problem(
    'invalid_request',
    `cursor is ${quote(cursor)}; allowed: the \`next\` of a page of this map.`,
  );
}

async function fillPage(
  store: OpenStore,
  { prefix, from, limit }: Parameters<OpenStore['scan']>[0],
  glob: Glob | undefined,
  options: CallOptions,
): Promise<ScanPage> {
  const dueMs = performance.now() + Math.min(PAGE_MS, options.timeoutMs / 2);
  const entries: LiveEntry[] = [];
  let next: Id | undefined = from;
  let bytes = 0;
  do {
    const page: ScanPage = await store.scan(
      { prefix, from: next, limit: glob ? MAX_PAGE_ITEMS : limit },
      options,
    );
    for (const entry of page.entries) {
      if (glob && !glob.matches(keyIn(entry.id))) continue;
      if (entries.length === limit || bytes + entry.value.length > PAGE_BYTES)
        return { entries, next: entry.id };
      entries.push(entry);
      bytes += entry.value.length;
    }
    next = page.next;
  } while (next !== undefined && performance.now() < dueMs);
  return { entries, next };
}

/** Each step has the usual deadline. The whole has none, unless the caller gives one or goes. */
async function destroy(
  store: OpenStore,
  space: string,
  request: IncomingMessage,
  options: CallOptions,
): Promise<void> {
  const dueMs = performance.now() + (readTimeoutMs(request) ?? Infinity);
  const prefix = prefixOf(space, '');
  let hasBegun = false;
  try {
    for (let from: Id | undefined = startOf(0); from !== undefined;) {
      if (performance.now() > dueMs || request.socket.destroyed)
        throw new Problem('timeout', 'The time was up before every entry had been deleted.');
      const { entries, next }: ScanPage = await store.scan({ prefix, from, limit: MAX_OPERATIONS }, options);
      hasBegun ||= entries.length > 0;
      for (const outcome of await store.submit(
        entries.map(({ id }) => ({ op: 'delete', id })),
        options,
      ))
        if (outcome.status !== 'done') throw problemOf(outcome);
      from = next;
    }
  } catch (error) {
    throw hasBegun && error instanceof Problem ? error.inDoubt() : error;
  }
}
