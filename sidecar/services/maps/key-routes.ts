import type { IncomingMessage } from 'node:http';
import * as z from 'zod';
import type { Routes } from '../../api/api.ts';
import { keyInPath, keyParameter } from '../../api/path-key.ts';
import { etagOf, matches, unmetPrecondition } from '../../config/entity-tags.ts';
import { oneOf, section } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import type { Id } from '../../store/core/id.ts';
import { MAX_VALUE_BYTES } from '../../store/core/limits.ts';
import type { Done, Operation } from '../../store/core/operation.ts';
import type { Quorums } from '../../store/core/protocol.ts';
import type { Store } from '../../store/store.ts';
import type { Histogram, Tally } from '../../telemetry/metrics.ts';
import { contentTypeOf, preconditionsOf, sendValue } from '../raw-value.ts';
import { callOptionsOf, quorumFields } from '../store-calls.ts';
import {
  counterSchema,
  counterView,
  incrementFields,
  mapParameter,
  noEntry,
  shownType,
  spaceInPath,
  storedType,
  tokenOf,
  ttlField,
} from './fields.ts';

const PATH = '/v1/maps/:map/:key';
const params = z.object({ map: mapParameter, key: keyParameter });
const evictable = oneOf(['true', 'false'])
  .default('false')
  .describe('Whether a full store may drop it to make room.');
const putQuery = section({ ttl: ttlField.optional(), evictable, ...quorumFields });
const noContent = { 204: z.undefined() };
const rawBody = { bodyLimit: MAX_VALUE_BYTES, config: { hasRawBody: true } };

interface Call {
  url: string;
  raw: IncomingMessage;
  query: Partial<Quorums>;
}

export function keyRoutes(store: Store, outcomes: Tally, durations: Histogram): Routes {
  const perform = async ({ url, raw, query }: Call, operationOn: (id: Id) => Operation): Promise<Done> => {
    const [space, key] = [spaceInPath(url), keyInPath(url, 1)];
    const opened = store.opened ?? (await store.open());
    const operation = operationOn(opened.idOf(space, key));
    const startedAtMs = performance.now();
    try {
      const done = await opened.perform(operation, callOptionsOf(raw, query));
      outcomes.add('done');
      return done;
    } catch (error) {
      if (error instanceof Problem) outcomes.add(error.code);
      throw error;
    } finally {
      durations.observe((performance.now() - startedAtMs) / 1000);
    }
  };

  const put = (
    op: 'put' | 'swap',
    call: Call & { body: unknown; query: z.output<typeof putQuery> },
  ): Promise<Done> =>
    perform(call, (id) => ({
      op,
      id,
      value: Buffer.isBuffer(call.body) ? call.body.toString('latin1') : '',
      type: storedType(contentTypeOf(call.raw)),
      ttlMs: call.query.ttl ?? 0,
      isEvictable: call.query.evictable === 'true',
      ...preconditionsOf(call.raw),
    }));

  return (api) => {
    api.get(
      PATH,
      {
        schema: {
          summary:
            "An entry's bytes, with their content type, an ETag, and Ringside-Expires-At if it has a TTL",
          params,
          querystring: section(quorumFields),
        },
      },
      async (request, reply) => {
        const { ifMatch, ifNoneMatch } = preconditionsOf(request.raw);
        const done = await perform(request, (id) => ({ op: 'get', id }));
        if (done.value === undefined) throw noEntry(keyInPath(request.url, 1));
        const unmet = unmetPrecondition({ ifMatch }, 'entry', done.version);
        if (unmet !== undefined) throw new Problem('precondition_failed', unmet);
        if (ifNoneMatch && matches(ifNoneMatch, done.version))
          return reply.code(304).headers(headersOf(done)).send();
        return sendValue(reply, done.value, shownType(done.type), headersOf(done));
      },
    );

    api.put(
      PATH,
      {
        ...rawBody,
        schema: {
          summary: 'Write an entry from raw bytes, on the conditions of If-Match and If-None-Match',
          params,
          querystring: putQuery,
          response: noContent,
        },
      },
      async (request, reply) =>
        reply
          .code(204)
          .headers(headersOf(await put('put', request)))
          .send(),
    );

    api.delete(
      PATH,
      {
        schema: {
          summary: 'Delete an entry, if there is one',
          params,
          querystring: section(quorumFields),
          response: noContent,
        },
      },
      async (request, reply) => {
        await perform(request, (id) => ({ op: 'delete', id, ...preconditionsOf(request.raw) }));
        return reply.code(204).send();
      },
    );

    api.post(
      `${PATH}/swap`,
      {
        ...rawBody,
        schema: {
          summary:
            "Write an entry, and answer with the bytes that it had, or 204. The ETag is the new value's",
          params,
          querystring: putQuery,
        },
      },
      async (request, reply) => {
        const done = await put('swap', request);
        if (done.value === undefined) return reply.code(204).headers(headersOf(done)).send();
        return sendValue(reply, done.value, shownType(done.type), headersOf(done));
      },
    );

    api.post(
      `${PATH}/expire`,
      {
        schema: {
          summary: 'Give an entry a new TTL, counted from now',
          params,
          querystring: section({ ttl: ttlField.optional().describe('In place of a body.'), ...quorumFields }),
          body: section({ ttl: ttlField.nullable().optional().describe('With null, it never expires.') }),
          response: noContent,
        },
      },
      async (request, reply) => {
        const ttl = theOneTtl(request.body.ttl, request.query.ttl);
        if (ttl === undefined)
          throw new Problem(
            'invalid_request',
            'ttl is missing; allowed: a duration such as 30s, or null for none.',
          );
        const done = await perform(request, (id) => ({
          op: 'expire',
          id,
          ttlMs: ttl ?? 0,
          ...preconditionsOf(request.raw),
        }));
        return reply.code(204).headers(headersOf(done)).send();
      },
    );

    api.post(
      `${PATH}/increment`,
      {
        schema: {
          summary: 'Add to a counter, up to a limit. With an Idempotency-Key header, a retry counts once',
          params,
          querystring: putQuery,
          body: section(incrementFields),
          response: { 200: counterSchema },
        },
      },
      async (request) => {
        const {
          body: { by, limit, ttl },
          query,
          raw,
        } = request;
        const {
          'idempotency-key': idempotencyKey,
          'if-match': ifMatch,
          'if-none-match': ifNoneMatch,
        } = raw.headers;
        if ((ifMatch ?? ifNoneMatch) !== undefined)
          throw new Problem(
            'invalid_request',
            'An increment takes neither If-Match nor If-None-Match. Use its limit.',
          );
        const token = tokenOf(
          typeof idempotencyKey === 'string' ? Buffer.from(idempotencyKey, 'latin1').toString() : undefined,
        );
        const ttlMs = theOneTtl(ttl, query.ttl) ?? 0;
        const isEvictable = query.evictable === 'true';
        return counterView(
          await perform(request, (id) => ({ op: 'increment', id, by, limit, ttlMs, isEvictable, token })),
        );
      },
    );
  };
}

function headersOf({ version, expiresAtMs }: Done): Record<string, string | number> {
  const ETag = etagOf(version);
  return expiresAtMs === 0 ? { ETag } : { ETag, 'Ringside-Expires-At': expiresAtMs };
}

function theOneTtl<Ttl>(inBody: Ttl | undefined, inQuery: Ttl | undefined): Ttl | undefined {
  if (inBody === undefined) return inQuery;
  if (inQuery === undefined) return inBody;
  throw new Problem('invalid_request', 'ttl is in both the body and the query; allowed: one of them.');
}
