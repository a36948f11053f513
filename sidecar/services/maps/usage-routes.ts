import * as z from 'zod';
import type { Routes } from '../../api/api.ts';
import { integer, numeric, section } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import { fromBytes, type Bytes } from '../../store/core/bytes.ts';
import { Failure } from '../../store/core/protocol.ts';
import type { Store } from '../../store/store.ts';
import { callOptionsOf } from '../store-calls.ts';
import { MAP_SPACES } from './fields.ts';

const usageSchema = z.object({
  name: z.string(),
  draining: z.boolean(),
  filled: z.boolean().describe('It has once had all its copies.'),
  engine: z.enum(['memory', 'lmdb']),
  entries: z.int().describe('Copies of values.'),
  tombstones: z.int(),
  usedBytes: z.int(),
  evictableBytes: z.int(),
  budgetBytes: z.int(),
  fillingPartitions: z.int(),
  lostPartitions: z.int(),
});

const storeSchema = z.object({
  since: z.int().nullable().describe('When the store was founded. It changes only if every copy is lost.'),
  replicas: z.int(),
  copies: z.int().describe('Fewer than `replicas` if there are fewer members.'),
  fillingPartitions: z.int().describe('Copies of partitions that are still being made.'),
  lostPartitions: z.int().describe('Those of which no copy was left, in the last day.'),
  members: z.array(z.union([usageSchema, z.object({ name: z.string(), error: z.string() })])),
});

const mapsSchema = z.object({
  items: z.array(
    z.object({
      name: z.string(),
      entries: z
        .int()
        .describe('All copies over the number of each, so exact unless copies are on the move.'),
      bytes: z.int().describe('What one copy of them takes.'),
    }),
  ),
  next: z.string().nullable(),
});

export function usageRoutes(store: Store): Routes {
  return (api) => {
    api.get(
      '/v1/store',
      {
        schema: {
          summary: "The state of the store, and of each member's copies",
          response: { 200: storeSchema },
        },
      },
      async ({ raw }) => {
        const opened = await store.open();
        const replies = await opened.surveyUsage(
          { prefix: '', after: '', limit: 0 },
          callOptionsOf(raw, {}).timeoutMs,
        );
        const members = Array.from(replies, ([{ name, draining, filled }, reply]) => {
          if (reply instanceof Failure) return { name, error: `It ${reply.reason}.` };
          const { isDurable, bytes: usedBytes, spaces: _spaces, sinceMs: _sinceMs, ...usage } = reply;
          return {
            name,
            draining,
            filled,
            engine: isDurable ? ('lmdb' as const) : ('memory' as const),
            usedBytes,
            ...usage,
          };
        });
        const sumOf = (field: 'fillingPartitions' | 'lostPartitions'): number =>
          members.reduce((sum, member) => sum + ('engine' in member ? member[field] : 0), 0);
        const { context } = opened.core;
        const foundings = [...replies.values()].flatMap((reply) =>
          reply instanceof Failure ? [] : reply.sinceMs || [],
        );
        return {
          since: foundings.length > 0 ? Math.min(...foundings) : null,
          replicas: context.layout.inputs.replicas,
          copies: context.layout.copies,
          fillingPartitions: sumOf('fillingPartitions'),
          lostPartitions: sumOf('lostPartitions'),
          members,
        };
      },
    );

    api.get(
      '/v1/maps',
      {
        schema: {
          summary: 'The maps that have entries, by name, with their sizes',
          querystring: section({
            cursor: z.string({ error: 'the `next` of a page' }).optional(),
            limit: numeric(integer(1, 1000)).default(100),
          }),
          response: { 200: mapsSchema },
        },
      },
      async ({ raw, query: { cursor = '', limit } }) => {
        const after = Buffer.from(cursor, 'base64url').toString('latin1');
        if (cursor !== '' && !after.startsWith(MAP_SPACES))
          throw new Problem(
            'invalid_request',
            `cursor is ${quote(cursor)}; allowed: the \`next\` of a page of maps.`,
          );
        const opened = await store.open();
        const request = { prefix: MAP_SPACES, after, limit: limit + 1 };
        const totals = new Map<Bytes, { entries: number; bytes: number }>();
        const replies = await opened.surveyUsage(request, callOptionsOf(raw, {}).timeoutMs);
        const { layout, whyTooFew } = opened.core.context;
        if (whyTooFew !== undefined) throw new Problem('no_quorum', whyTooFew);
        for (const [{ name, instance }, reply] of replies) {
          if (!layout.isHolder(instance)) continue;
          if (reply instanceof Failure)
            throw new Problem('no_quorum', `Every member must be counted, and ${name} ${reply.reason}.`);
          for (const { space, entries, bytes } of reply.spaces) {
            const total = totals.get(space) ?? { entries: 0, bytes: 0 };
            totals.set(space, { entries: total.entries + entries, bytes: total.bytes + bytes });
          }
        }
        const spaces = [...totals].sort(([a], [b]) => (a < b ? -1 : 1));
        const last = spaces.length > limit ? spaces[limit - 1]?.[0] : undefined;
        return {
          items: spaces.slice(0, limit).map(([space, { entries, bytes }]) => ({
            name: fromBytes(space.slice(MAP_SPACES.length)),
            entries: Math.ceil(entries / layout.copies),
            bytes: Math.ceil(bytes / layout.copies),
          })),
          next: last === undefined ? null : Buffer.from(last, 'latin1').toString('base64url'),
        };
      },
    );
  };
}
