/** `GET /v1/ring/preview`. */
import * as z from 'zod';
import { identifier, integer, list, numeric, section, weight } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import type { AnyRing } from '../../placement/any-ring.ts';
import { leastMovedShare, movedShare } from '../../placement/movement.ts';
import type { Placement, Proposal } from '../../placement/placement.ts';
import type { Routes } from '../api.ts';
import { ringField, ringNameOf } from './ring-field.ts';
import type { Work } from './slices.ts';
import type { SlowLane } from './slow-lane.ts';

export const MAX_ADDED = 1000;
export const MAX_REMOVED = 100;

const previewQuery = section({
  ring: ringField,
  add: numeric(integer(1, MAX_ADDED)).optional().describe('How many members join.'),
  weight: numeric(weight).optional().describe('The weight of each that joins; 1 unless given.'),
  remove: z
    .preprocess((names) => String(names).split(','), list(identifier(253), MAX_REMOVED))
    .optional()
    .describe('The names of the members that go, with commas between them.'),
});

const share = z.number().describe('Of all keys, from 0 to 1.');
const previewSchema = z.object({
  ring: z.string(),
  checksum: z.string().describe('Of the ring as it is.'),
  added: z.array(z.string()).describe('The names assumed for those that join. Placement depends on them.'),
  removed: z.array(z.string()),
  members: z.array(z.object({ name: z.string(), before: share, after: share })),
  moved: share.describe('The part of all keys that would change owner.'),
  leastMoved: share.describe('What would move if every share were exactly fair, before and after.'),
});
export type Preview = z.output<typeof previewSchema>;

export function previewRoutes(placement: Placement, lane: SlowLane): Routes {
  return (api) => {
    api.get(
      '/v1/ring/preview',
      {
        schema: {
          summary: 'The shares, and how much would move, if members joined or went',
          querystring: previewQuery,
          response: { 200: previewSchema },
        },
      },
      (request) => lane.run(preview(placement, ringNameOf(request), proposalOf(request.query)), request.raw),
    );
  };
}

function proposalOf({ add, weight, remove }: z.output<typeof previewQuery>): Proposal {
  if (add === undefined && remove === undefined) {
    throw new Problem('invalid_request', 'A preview needs add=N, remove=NAME, or both.');
  }
  if (add === undefined && weight !== undefined) {
    throw new Problem('invalid_request', 'weight is that of the members that join, so it needs add=N.');
  }
  return { add: add ?? 0, weight: weight ?? 1, remove: [...new Set(remove)] };
}

function* preview(placement: Placement, name: string, proposal: Proposal): Work<Preview> {
  const before = placement.ring(name);
  const { ring: after, added } = placement.propose(name, proposal);
  const had = yield* sharesByName(before);
  const gets = yield* sharesByName(after);
  const names = [...new Set([...had.keys(), ...gets.keys()])].sort();
  return {
    ring: name,
    checksum: before.checksum,
    added,
    removed: [...proposal.remove],
    members: names.map((each) => ({ name: each, before: had.get(each) ?? 0, after: gets.get(each) ?? 0 })),
    moved: movedShare(before, after),
    leastMoved: leastMovedShare(before.members, after.members),
  };
}

function* sharesByName(ring: AnyRing): Work<Map<string, number>> {
  if (ring.algorithm === 'ketama') yield* ring.prepare();
  const shares = ring.shares();
  yield;
  return new Map(ring.members.map(({ name }, index) => [name, shares[index] ?? 0]));
}
