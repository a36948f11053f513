import { setImmediate as nextTurn } from 'node:timers/promises';
import type { FastifyRequest } from 'fastify';
import * as z from 'zod';
import { integer, numeric, section } from '../config/fields.ts';
import { Problem } from '../errors/problem.ts';
import { partitionOf } from '../placement/partition.ts';
import type { Placement } from '../placement/placement.ts';
import type { Ring } from '../placement/ring.ts';
import { checkKey, decodeKey } from '../proxy/key.ts';
import { readRing } from '../proxy/route.ts';
import type { Routes } from './api.ts';
import { ownerSchema, ownerView, sharesSchema, sharesView } from './views.ts';

export const MAX_KEYS = 10_000;
export const MAX_REPLICAS = 64;
/** Keys times replicas, which is what the size of the answer follows. */
export const MAX_LOOKUP_RESULTS = 100_000;
/** A long list gives the event loop back this often. */
const KEYS_PER_TURN = 250;
const OWNER_PREFIX = '/v1/owner/';

const ringField = z
  .string({ error: "one ring's name" })
  .optional()
  .describe('Else Ringside-Ring, else `default`.');
const lookupQuery = section({
  ring: ringField,
  replicas: numeric(integer(1, MAX_REPLICAS))
    .default(1)
    .describe('How many members to list, the owner first.'),
});

const lookupSchema = z.object({
  key: z.string(),
  partition: z.int(),
  owner: ownerSchema,
  self: z.boolean().describe('Whether the owner is the member that answered.'),
  replicas: z.array(ownerSchema),
});
export type Lookup = z.output<typeof lookupSchema>;

const ringSchema = sharesSchema.extend({
  partitions: z.int(),
  table: z
    .array(z.int())
    .describe("For each partition, its owner's index in `members`. Empty if there are none."),
});
export type RingDescription = z.output<typeof ringSchema>;

/** Who owns what. `instance` is this member's. */
export function ringRoutes(placement: Placement, instance: string): Routes {
  const ringOf = (request: FastifyRequest, name: string | undefined): Ring =>
    placement.ring(name ?? readRing(request.raw));
  const lookUp = (ring: Ring, key: string, count: number): Lookup => {
    const partition = partitionOf(key, ring.partitions);
    const replicas = ring.replicasOf(partition, count);
    const [owner] = replicas;
    if (!owner) throw placement.noOwner(ring.name);
    return {
      key,
      partition,
      owner: ownerView(owner),
      self: owner.instance === instance,
      replicas: replicas.map(ownerView),
    };
  };
  const missingKey = (): Problem =>
    new Problem('missing_key', 'The key follows the prefix: /v1/owner/{key}.');

  return (api) => {
    api.get(
      `${OWNER_PREFIX}:key`,
      {
        schema: {
          summary: 'Who owns a key',
          params: z.object({ key: z.string().describe('Percent-encoded.') }),
          querystring: lookupQuery,
          response: { 200: lookupSchema },
        },
      },
      (request) => {
        // The router's own decoding is more lenient than a key's.
        const [segment] = request.url.slice(OWNER_PREFIX.length).split('?', 1);
        if (!segment) throw missingKey();
        return lookUp(ringOf(request, request.query.ring), decodeKey(segment), request.query.replicas);
      },
    );
    api.get('/v1/owner', { schema: { hide: true } }, () => {
      throw missingKey();
    });
    api.get(`${OWNER_PREFIX}:key/*`, { schema: { hide: true } }, () => {
      throw new Problem('invalid_key', 'A key is one segment of the path. Write / as %2F.');
    });

    api.post(
      '/v1/owners',
      {
        schema: {
          summary: 'Who owns each of many keys, by one table',
          querystring: lookupQuery,
          body: section({
            keys: z
              .array(z.unknown(), { error: 'a list of keys' })
              .meta({ items: { type: 'string' }, maxItems: MAX_KEYS }),
          }),
          response: { 200: z.object({ owners: z.array(lookupSchema) }) },
        },
      },
      async (request) => {
        const keys = checkKeys(request.body.keys, request.query.replicas);
        const ring = ringOf(request, request.query.ring);
        const owners: Lookup[] = [];
        for (const key of keys) {
          if (owners.push(lookUp(ring, key, request.query.replicas)) % KEYS_PER_TURN === 0) await nextTurn();
        }
        return { owners };
      },
    );

    api.get(
      '/v1/ring',
      {
        schema: {
          summary: "A ring's shares and table",
          querystring: section({ ring: ringField }),
          response: { 200: ringSchema },
        },
      },
      (request) => {
        const ring = ringOf(request, request.query.ring);
        return { ...sharesView(ring), partitions: ring.partitions, table: Array.from(ring.table) };
      },
    );
  };
}

/** The length comes first, so that a huge list is refused without being read. */
function checkKeys(keys: unknown[], replicas: number): string[] {
  const limit = Math.min(MAX_KEYS, Math.floor(MAX_LOOKUP_RESULTS / replicas));
  if (keys.length > limit) {
    throw new Problem(
      'too_large',
      `There are ${keys.length} keys, and with ${replicas} for replicas the limit is ${limit}.`,
    );
  }
  return keys.map((key, index) => {
    if (typeof key === 'string') return checkKey(key);
    throw new Problem('invalid_request', `keys.${index} in the body is not a string.`);
  });
}
