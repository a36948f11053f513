import { celRules } from './cel-rules.ts';
import { DEFAULT_RING, MAX_RINGS, integer, list, oneOf, ringName, section } from './fields.ts';

export const RING_ALGORITHMS = ['rendezvous', 'ketama'] as const;
/** What memcached clients use. */
export const KETAMA_POINTS = 160;
export const MAX_KETAMA_POINTS = 1024;

const DEFAULT_IS_PARTITIONED = `rendezvous, since the ring ${DEFAULT_RING} hands off partitions`;
const POINTS_ARE_KETAMAS = 'points on a ketama ring only';
const NAMES_DIFFER = 'a name that no other ring has';

const ringSchema = section({
  name: ringName.describe('The name that requests and members use.'),
  algorithm: oneOf(RING_ALGORITHMS)
    .default('rendezvous')
    .describe(`With ketama, owners agree with memcached clients. Not for the ring \`${DEFAULT_RING}\`.`),
  points: integer(4, MAX_KETAMA_POINTS)
    .multipleOf(4, { error: 'a multiple of 4' })
    .optional()
    .describe(
      `Ketama's points for each member. More even out the shares, but memcached clients use the default, ${KETAMA_POINTS}.`,
    ),
})
  .refine(({ name, algorithm }) => name !== DEFAULT_RING || algorithm !== 'ketama', {
    path: ['algorithm'],
    error: DEFAULT_IS_PARTITIONED,
  })
  .refine(({ algorithm, points }) => points === undefined || algorithm === 'ketama', {
    path: ['points'],
    error: POINTS_ARE_KETAMAS,
  })
  .meta(
    celRules(
      {
        rule: `self.name != '${DEFAULT_RING}' || self.algorithm != 'ketama'`,
        message: `algorithm must be ${DEFAULT_IS_PARTITIONED}`,
      },
      { rule: "!has(self.points) || self.algorithm == 'ketama'", message: `set ${POINTS_ARE_KETAMAS}` },
    ),
  );

export const ringsSchema = list(ringSchema, MAX_RINGS)
  .superRefine((rings, context) => {
    for (const [index, { name }] of rings.entries()) {
      const isRepeat = rings.findIndex((ring) => ring.name === name) < index;
      if (isRepeat) context.addIssue({ code: 'custom', path: [index, 'name'], message: NAMES_DIFFER });
    }
  })
  .meta(
    celRules({
      rule: 'self.all(a, self.exists_one(b, a.name == b.name))',
      message: `each ring must have ${NAMES_DIFFER}`,
    }),
  );

export function ringNames({ rings }: { rings: readonly { name: string }[] }): string[] {
  return [...new Set([DEFAULT_RING, ...rings.map((ring) => ring.name)])];
}
