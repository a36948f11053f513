/** `GET /v1/ring`. */
import * as z from 'zod';
import { integer, numeric, section } from '../../config/fields.ts';
import { RING_ALGORITHMS } from '../../config/rings.ts';
import type { KetamaRing } from '../../placement/ketama-ring.ts';
import type { Placement } from '../../placement/placement.ts';
import type { Routes } from '../api.ts';
import { sharesSchema, sharesView } from '../views.ts';
import { ringField, ringNameOf } from './ring-field.ts';

/** Enough for 100 members with the usual points. */
export const MAX_POINTS_PER_PAGE = 16_384;

const neighbour = (side: string): z.ZodNullable<z.ZodString> =>
  z.string().nullable().describe(`The nearest other member ${side} it. Null if there is none.`);

const pointsSchema = z.object({
  items: z.array(
    z.object({
      position: z
        .int()
        .describe('From 0 to 2^32 - 1. The keys after the previous point, up to here, are its.'),
      member: z.string(),
      predecessor: neighbour('before'),
      successor: neighbour('after'),
    }),
  ),
  next: z.string().nullable().describe('The cursor of the next page. It holds while `checksum` does.'),
});

const ringSchema = sharesSchema.extend({
  algorithm: z.enum(RING_ALGORITHMS),
  partitions: z.int(),
  table: z
    .array(z.int())
    .describe(
      "For each partition, its owner's index in `members`. Empty without owners, and on a ketama ring.",
    ),
  points: pointsSchema.optional().describe('On a ketama ring: its points, by rising position.'),
});
export type RingDescription = z.output<typeof ringSchema>;

const ringQuery = section({
  ring: ringField,
  cursor: numeric(integer(0, 2 ** 31))
    .default(0)
    .describe('`points.next` of the page before.'),
  limit: numeric(integer(1, MAX_POINTS_PER_PAGE))
    .default(MAX_POINTS_PER_PAGE)
    .describe('The most points to list.'),
});

export function tableRoutes(placement: Placement): Routes {
  return (api) => {
    api.get(
      '/v1/ring',
      {
        schema: {
          summary: "A ring's shares, and its table or its points",
          querystring: ringQuery,
          response: { 200: ringSchema },
        },
      },
      (request): RingDescription => {
        const ring = placement.ring(ringNameOf(request));
        const common = { ...sharesView(ring), algorithm: ring.algorithm, partitions: ring.partitions };
        if (ring.algorithm === 'rendezvous') return { ...common, table: Array.from(ring.table) };
        return { ...common, table: [], points: pointsView(ring, request.query.cursor, request.query.limit) };
      },
    );
  };
}

function pointsView(
  { continuum, members }: KetamaRing,
  first: number,
  limit: number,
): z.output<typeof pointsSchema> {
  if (!continuum) return { items: [], next: null };
  const { positions, owners } = continuum;
  const [before, after] = [continuum.neighbours(-1), continuum.neighbours(1)];
  const nameOf = (index = -1): string | null => members[index]?.name ?? null;
  const end = first + limit;
  const items = Array.from(positions.subarray(first, end), (position, offset) => ({
    position,
    member: nameOf(owners[first + offset]) ?? '',
    predecessor: nameOf(before[first + offset]),
    successor: nameOf(after[first + offset]),
  }));
  return { items, next: end < positions.length ? String(end) : null };
}
