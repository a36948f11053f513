/** `GET /v1/owner/{key}` and `POST /v1/owners`. */
import * as z from 'zod';
import { integer, numeric, oneOf, section } from '../../config/fields.ts';
import { Problem } from '../../errors/problem.ts';
import type { AnyRing } from '../../placement/any-ring.ts';
import { positionOf } from '../../placement/ketama-hash.ts';
import { partitionOf } from '../../placement/partition.ts';
import type { Placement } from '../../placement/placement.ts';
import { checkKey } from '../../proxy/key.ts';
import type { Routes } from '../api.ts';
import { keyInPath, missingKey } from '../path-key.ts';
import { ownerSchema, ownerView } from '../views.ts';
import { explanationSchema, explanationView } from './explanation.ts';
import { ringField, ringNameOf } from './ring-field.ts';
import { runInSlices, type Work } from './slices.ts';
import type { SlowLane } from './slow-lane.ts';

export const MAX_KEYS = 10_000;
export const MAX_EXPLAINED_KEYS = 100;
export const MAX_REPLICAS = 64;
/** Keys times replicas, which is what the size of the answer follows. */
export const MAX_LOOKUP_RESULTS = 100_000;

const lookupQuery = section({
  ring: ringField,
  replicas: numeric(integer(1, MAX_REPLICAS))
    .default(1)
    .describe('How many members to list, the owner first.'),
  explain: oneOf(['true', 'false'])
    .optional()
    .describe(`Adds when and why the key last moved. At most ${MAX_EXPLAINED_KEYS} keys.`),
});

const lookupSchema = z.object({
  key: z.string(),
  partition: z.int(),
  position: z
    .int()
    .optional()
    .describe('On a ketama ring, where it decides the owner and `partition` does not.'),
  owner: ownerSchema,
  self: z.boolean().describe('Whether the owner is the member that answered.'),
  replicas: z.array(ownerSchema),
  explanation: explanationSchema.optional(),
});
export type Lookup = z.output<typeof lookupSchema>;

export function ownerRoutes(placement: Placement, instance: string, lane: SlowLane): Routes {
  function lookUp(ring: AnyRing, key: string, count: number): Lookup {
    const partition = partitionOf(key, ring.partitions);
    let position: number | undefined;
    const members =
      ring.algorithm === 'ketama'
        ? ring.replicasAt((position = positionOf(key)), count)
        : ring.replicasOf(partition, count);
    const replicas = members.map(ownerView);
    const owner = replicas[0];
    if (!owner) throw placement.noOwner(ring.name);
    return { key, partition, position, owner, self: members[0]?.instance === instance, replicas };
  }

  function* lookUpAll(name: string, given: unknown[], count: number): Work<Lookup[]> {
    const keys = yield* checkKeys(given);
    const ring = placement.certainRing(name);
    const lookups: Lookup[] = [];
    for (const key of keys) {
      lookups.push(lookUp(ring, key, count));
      yield;
    }
    return lookups;
  }

  function* explainAll(name: string, given: unknown[], count: number): Work<Lookup[]> {
    const keys = yield* checkKeys(given);
    // Nothing pauses from here until the history has been copied, so it ends at this very ring.
    const ring = placement.certainRing(name);
    if (ring.members.length === 0 && keys.length > 0) throw placement.noOwner(name);
    const history = placement.history(name);
    const { sinceMs } = history;
    const moves = yield* history.lastMoves(ring, keys);
    const lookups: Lookup[] = [];
    for (const key of keys) {
      lookups.push({ ...lookUp(ring, key, count), explanation: explanationView(sinceMs, moves.get(key)) });
      yield;
    }
    return lookups;
  }

  return (api) => {
    api.get(
      '/v1/owner/:key',
      {
        schema: {
          summary: 'Who owns a key',
          params: z.object({ key: z.string().describe('Percent-encoded.') }),
          querystring: lookupQuery,
          response: { 200: lookupSchema },
        },
      },
      (request) => {
        const key = keyInPath(request.url);
        const name = ringNameOf(request);
        const { replicas, explain } = request.query;
        if (explain !== 'true') return lookUp(placement.certainRing(name), key, replicas);
        return lane.run(explainAll(name, [key], replicas), request.raw).then(([lookup]) => lookup as Lookup);
      },
    );
    api.get('/v1/owner', { schema: { hide: true } }, () => {
      throw missingKey('/v1/owner');
    });
    api.get('/v1/owner/:key/*', { schema: { hide: true } }, () => {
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
        const { keys } = request.body;
        const { replicas, explain } = request.query;
        const name = ringNameOf(request);
        checkCount(keys.length, replicas, explain === 'true');
        const owners = await (explain === 'true'
          ? lane.run(explainAll(name, keys, replicas), request.raw)
          : runInSlices(lookUpAll(name, keys, replicas), request.raw));
        return { owners };
      },
    );
  };
}

function checkCount(count: number, replicas: number, isExplained: boolean): void {
  const limit = isExplained
    ? MAX_EXPLAINED_KEYS
    : Math.min(MAX_KEYS, Math.floor(MAX_LOOKUP_RESULTS / replicas));
  if (count <= limit) return;
  const condition = isExplained ? 'with explain ' : limit < MAX_KEYS ? `with ${replicas} replicas ` : '';
  throw new Problem('too_large', `There are ${count} keys, and ${condition}the limit is ${limit}.`);
}

function* checkKeys(given: unknown[]): Work<string[]> {
  const keys: string[] = [];
  for (const [index, key] of given.entries()) {
    if (typeof key !== 'string')
      throw new Problem('invalid_request', `keys.${index} in the body is not a string.`);
    keys.push(checkKey(key));
    yield;
  }
  return keys;
}
