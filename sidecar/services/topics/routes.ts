import type { IncomingMessage } from 'node:http';
import * as z from 'zod';
import type { Api, Routes } from '../../api/api.ts';
import { keyInPath, keyInQuery, keyParameter } from '../../api/path-key.ts';
import { duration } from '../../config/duration.ts';
import { integer, numeric, oneOf, section, text } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import { isWebSocket } from '../../proxy/incoming.ts';
import { decodeKey } from '../../proxy/key.ts';
import { withDeadline } from '../deadline.ts';
import { contentTypeOf } from '../raw-value.ts';
import { byName, byPrefix } from './core/patterns.ts';
import { MAX_VALUE_BYTES, type Pattern } from './core/protocol.ts';
import type { TopicKeeper } from './keeper.ts';
import { MAX_TYPE_LENGTH, TYPE_FORM, TYPE_NAME, checkName } from './names.ts';

const PATH = '/v1/topics/:name';
const DEFAULT_HOLD_MS = 3_600_000;
export const TTL_RANGE = ['100ms', '720h'] as const;
export const MAX_PAGE_TOPICS = 1000;
const EVENTS = [
  '`snapshot`: `{topics, more}`.',
  '`message`: `{name, type, member, timestamp, cached}`, with `value` or `valueBase64`.',
  '`announce` and `properties`: `{name, type, properties}`.',
  '`unannounce`: `{name}`.',
  '`gap`: `{reason, member, topics}`.',
].join(' ');

type Open = () => Promise<TopicKeeper>;

export function topicRoutes(open: Open): Routes {
  return (api) => {
    const flag = oneOf(['true', 'false'])
      .transform((word) => word === 'true')
      .optional();
    const topic = z.object({
      name: z.string(),
      type: z.string(),
      properties: z.record(z.string(), z.unknown()),
    });
    const params = z.object({ name: keyParameter });
    const none = z.strictObject({}, { error: 'none' });
    const several = z.union([z.string(), z.array(z.string())]).optional();
    const isSet = z.boolean({ error: 'true, false or null' }).nullish();

    api.post(
      PATH,
      {
        bodyLimit: MAX_VALUE_BYTES,
        config: { hasRawBody: true },
        schema: {
          summary: 'Publish the body, and make the topic if need be',
          params,
          querystring: section({
            type: text(TYPE_NAME, MAX_TYPE_LENGTH, TYPE_FORM).optional(),
            ttl: duration(...TTL_RANGE)
              .optional()
              .describe('How long this caller counts as a publisher: 1h.'),
            cached: flag,
            retained: flag,
            persistent: flag,
          }),
          response: { 204: z.undefined() },
        },
      },
      async ({ url, raw, body, query: { type, ttl, ...properties } }, reply) => {
        const name = nameIn(url);
        const { http } = await open();
        await http.publish({
          name,
          body: Buffer.isBuffer(body) ? body : Buffer.alloc(0),
          type,
          defaultType: defaultTypeOf(raw),
          properties,
          holdMs: ttl ?? DEFAULT_HOLD_MS,
        });
        return reply.code(204).send();
      },
    );

    api.get(
      '/v1/topics',
      {
        exposeHeadRoute: false,
        schema: {
          summary: 'Subscribe to topics by name or prefix, or list them',
          querystring: section({
            name: several,
            prefix: several,
            topicsonly: flag.describe('Announcements, and no messages.'),
            list: flag.describe('A page in place of a stream. So it is too without a name or a prefix.'),
            cursor: z.string({ error: 'the `next` of a page' }).default(''),
            limit: numeric(integer(1, MAX_PAGE_TOPICS)).default(100),
          }),
          response: {
            200: {
              description: EVENTS,
              content: {
                'text/event-stream': { schema: z.string() },
                'application/json': {
                  schema: z.object({ items: z.array(topic), next: z.string().nullable() }),
                },
              },
            },
          },
        },
      },
      async ({ url, query }, reply) => {
        const patterns = patternsIn(url);
        const { http } = await open();
        if (query.list ?? patterns.length === 0)
          return http.list(patterns.length > 0 ? patterns : [byPrefix('')], query.cursor, query.limit);
        if (patterns.length === 0)
          throw new Problem('invalid_request', 'A subscription needs a name or a prefix.');
        const wish = { patterns, wantsValues: !query.topicsonly };
        await withDeadline(reply.raw, (signal) => http.stream(wish, reply.raw, signal));
        return void reply.hijack();
      },
    );

    api.get(
      PATH,
      {
        schema: {
          summary: 'A topic and its last value',
          params,
          querystring: none,
          response: {
            200: topic.extend({ last: z.unknown().describe('As in a `message` event, or null.') }),
          },
        },
      },
      async ({ url }, reply) => {
        const name = nameIn(url);
        const json = await withDeadline(reply.raw, async (signal) => (await open()).http.read(name, signal));
        return reply.type('application/json').send(json as never);
      },
    );

    api.patch(
      PATH,
      {
        schema: {
          summary: "Change a topic's properties; null deletes one",
          params,
          querystring: none,
          body: section({
            properties: z.looseObject(
              { cached: isSet, retained: isSet, persistent: isSet },
              { error: 'an object' },
            ),
          }),
          response: { 200: topic },
        },
      },
      async ({ url, body }) => (await open()).http.setProperties(nameIn(url), body.properties),
    );

    api.delete(
      PATH,
      { schema: { summary: 'Destroy a topic', params, querystring: none, response: { 204: z.undefined() } } },
      async ({ url }, reply) => {
        await (await open()).http.destroy(nameIn(url));
        return reply.code(204).send();
      },
    );

    networkTablesRoute(api, open);
  };
}

function networkTablesRoute(api: Api, open: Open): void {
  const schema = {
    summary: 'The same topics over WebSocket, as NetworkTables 4',
    params: z.object({ client: z.string().describe('A name for the log. It need not be unique.') }),
    response: { 101: z.undefined() },
  };
  api.get('/nt/:client', { schema, exposeHeadRoute: false }, async ({ raw, params }, reply) => {
    if (!isWebSocket(raw))
      throw new Problem('invalid_request', '/nt/{client} takes only a WebSocket. Over HTTP, use /v1/topics.');
    (await (await open()).networkTables()).upgrade(params.client, reply.raw);
    void reply.hijack();
  });
}

function nameIn(url: string): string {
  return checkName(keyInPath(url));
}

function patternsIn(url: string): Pattern[] {
  const fields = url.includes('?') ? url.slice(url.indexOf('?') + 1).split('&') : [];
  const patterns = fields.flatMap((field) => {
    const [key] = field.split('=', 1);
    if (key === 'name') return byName(decodeKey(field.slice('name='.length).replaceAll('+', ' ')));
    return key === 'prefix' ? byPrefix(keyInQuery(`?${field}`, 'prefix')) : [];
  });
  return [...new Set(patterns)];
}

/** Text, unless the caller says otherwise: curl calls every body a form. */
function defaultTypeOf(request: IncomingMessage): string {
  const type = contentTypeOf(request, 'text/plain');
  if (/^application\/([^;]*\+)?json\s*(;|$)/i.test(type)) return 'json';
  return /^(text\/|application\/x-www-form-urlencoded)/i.test(type) ? 'string' : 'raw';
}
