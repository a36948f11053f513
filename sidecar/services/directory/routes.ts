import * as z from 'zod';
import type { Routes } from '../../api/api.ts';
import { keyInPath, keyParameter } from '../../api/path-key.ts';
import { memberSchema, memberView } from '../../api/views.ts';
import { integer, numeric, section } from '../../config/fields.ts';
import type { Membership } from '../../membership/membership.ts';
import { withDeadline } from '../deadline.ts';
import type { DirectoryKeeper } from './keeper.ts';

const PATH = '/v1/directory/:key';
export const MAX_PAGE_HOSTS = 1000;
const CHANGES = [
  { method: 'PUT', type: 'host', summary: 'Announce that this member hosts a key' },
  { method: 'DELETE', type: 'unhost', summary: 'Announce that this member no longer hosts a key' },
] as const;

export function directoryRoutes(open: () => Promise<DirectoryKeeper>, membership: Membership): Routes {
  return (api) => {
    const params = z.object({ key: keyParameter });
    for (const { method, type, summary } of CHANGES) {
      api.route({
        method,
        url: PATH,
        schema: {
          summary,
          params,
          querystring: z.strictObject({}, { error: 'none' }),
          ...(method === 'PUT' && { body: z.strictObject({}, { error: 'none' }) }),
          response: { 204: z.undefined() },
        },
        handler: async ({ url }, reply) => {
          const key = keyInPath(url);
          await withDeadline(reply.raw, async (signal) => (await open()).call({ type, key }, signal));
          return reply.code(204).send();
        },
      });
    }

    api.get(
      PATH,
      {
        schema: {
          summary: 'List the members that host a key, nearest first',
          params,
          querystring: section({
            cursor: z.string({ error: 'the `next` of a page' }).optional(),
            limit: numeric(integer(1, MAX_PAGE_HOSTS)).default(100),
          }),
          response: { 200: z.object({ items: z.array(memberSchema), next: z.string().nullable() }) },
        },
      },
      async ({ url, query: { cursor, limit } }, reply) => {
        const key = keyInPath(url);
        const { hosts, next } = await withDeadline(reply.raw, async (signal) => {
          const keeper = await open();
          if (cursor) return keeper.pages.after(key, cursor, limit);
          return keeper.pages.first(key, await keeper.call({ type: 'lookup', key }, signal), limit);
        });
        return { items: hosts.map((host) => memberView(host, membership)), next };
      },
    );
  };
}
