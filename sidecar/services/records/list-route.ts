import type { IncomingMessage } from 'node:http';
import * as z from 'zod';
import type { Routes } from '../../api/api.ts';
import { EventStream } from '../../api/event-stream.ts';
import { keyInQuery } from '../../api/path-key.ts';
import { integer, numeric, oneOf, section } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import { MAX_PAGE_ITEMS, type Ledger } from '../../ledger/ledger.ts';
import { onDemand } from '../../telemetry/descriptors.ts';
import { causeOf, withDeadline } from '../deadline.ts';
import { pageSchema } from './views.ts';

const loadListing = onDemand(() => import('./listing.ts'));

/** Each is a watch of the ledger too. */
export const MAX_WATCHES = 64;

const EVENTS = [
  'A page; or, with `watch`, a stream that resumes from `Last-Event-ID`.',
  '`snapshot`: `{items, more}`.',
  '`put`: an item.',
  '`delete`: `{key, version}`.',
  '`resync`: `{}`, and a new snapshot follows.',
  '`error`: a problem, which ends the stream.',
].join(' ');

/** `watches` holds those that are open. */
export function listRoute(ledger: Ledger, watches: Set<AbortController>): Routes {
  return (api) => {
    api.get(
      '/v1/records',
      {
        exposeHeadRoute: false,
        schema: {
          summary: "List records in the order of their keys' bytes, or watch them",
          querystring: section({
            prefix: z.string({ error: 'the start of a key, once' }).optional(),
            watch: oneOf(['true', 'false', '1', '0', '']).default('false'),
            deleted: oneOf(['true', 'false'])
              .default('false')
              .describe('List the deleted records instead, with no content type or value.'),
            cursor: z.string({ error: 'the `next` of a page' }).optional(),
            limit: numeric(integer(1, MAX_PAGE_ITEMS)).default(100),
          }),
          response: {
            200: {
              description: EVENTS,
              content: {
                'application/json': { schema: pageSchema },
                'text/event-stream': { schema: z.string() },
              },
            },
          },
        },
      },
      async ({ url, raw, query: { watch, deleted, cursor, limit } }, reply) => {
        const { Listing } = await loadListing();
        const listing = new Listing(ledger, keyInQuery(url, 'prefix'));
        const isDeleted = deleted === 'true';
        if (watch === 'false' || watch === '0')
          return withDeadline(reply.raw, (signal) =>
            listing.page({ cursor: cursor || undefined, limit, isDeleted }, signal),
          );
        if (isDeleted)
          throw new Problem('invalid_request', 'Deleted records can be listed, and not watched.');

        const since = lastEventIdOf(raw);
        const first = await withDeadline(reply.raw, (signal) => listing.firstPage(signal));
        if (raw.socket.destroyed) throw new Problem('timeout', 'The caller stopped waiting.');
        if (watches.size >= MAX_WATCHES)
          throw new Problem('overloaded', `This member has ${MAX_WATCHES} watches of records.`);
        const controller = new AbortController();
        const stream = new EventStream(reply.hijack().raw);
        // A resumed watch may have nothing to say for long.
        reply.raw.flushHeaders();
        watches.add(controller);
        reply.raw.on('close', () => {
          watches.delete(controller);
          controller.abort();
        });
        return listing.watch(stream, first, since, controller.signal).catch((error: unknown) => {
          if (!controller.signal.aborted) stream.send('error', causeOf(error).toBody());
          stream.end();
          return reply;
        });
      },
    );
  };
}

function lastEventIdOf({ headers }: IncomingMessage): number | undefined {
  const text = String(headers['last-event-id'] ?? '');
  if (text === '') return undefined;
  if (/^\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new Problem(
    'invalid_request',
    `Last-Event-ID is ${quote(text)}; allowed: the id of an event of this stream.`,
  );
}
