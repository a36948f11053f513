import * as z from 'zod';
import { section, text, weight } from '../config/fields.ts';
import type { ClusterKeys } from '../crypto/cluster-keys.ts';
import type { Sealer } from '../crypto/sealer.ts';
import { Problem } from '../errors/problem.ts';
import { MAX_META_BYTES, metaBytes } from '../membership/core/member.ts';
import type { Membership } from '../membership/membership.ts';
import type { MembershipStatistics } from '../membership/statistics.ts';
import type { Exclusivity } from '../ownership/ownership.ts';
import type { Routes } from './api.ts';
import { memberSchema, memberView, membersSchema, membersView, roundMs, unixMs } from './views.ts';

export const MAX_META_NAME_LENGTH = 63;
const META_NAME = `names of letters, digits and ._/- that start with a letter or digit, at most ${MAX_META_NAME_LENGTH} long`;

/** Half a surrogate pair would reach other members as different text. */
const metaText = z
  .string({ error: 'text' })
  .refine((value) => !/\p{Surrogate}/u.test(value), { error: 'well-formed Unicode text' });

const metaSchema = z.record(text(/^[A-Za-z0-9][\w./-]*$/, MAX_META_NAME_LENGTH, META_NAME), metaText, {
  error: `an object of texts, with ${META_NAME}`,
});

const changeSchema = section({
  weight: weight.optional(),
  meta: z
    .preprocess((meta, context) => {
      // A record drops this name without checking it, and the caller would think that it was set.
      if (Object.hasOwn(meta ?? {}, '__proto__'))
        context.addIssue({ code: 'custom', path: ['__proto__'], message: META_NAME });
      return meta;
    }, metaSchema)
    .optional()
    .describe(`Replaces all metadata. At most ${MAX_META_BYTES} bytes as JSON.`),
});

const selfSchema = memberSchema.extend({
  cluster: z.string(),
  startedAt: z.int().describe('Unix milliseconds.'),
  whyNotServing: z.string().nullable(),
  view: z
    .object({
      epoch: z.int().describe('0 while the view is new, or has not been read.'),
      seated: z.boolean(),
      leaseValidUntil: z.int().nullable().describe('Unix milliseconds.'),
    })
    .nullable()
    .describe('In exclusive mode, the view as this member last read it.'),
  whyAlone: z.string().nullable().describe('Why it has found no other member, if it has not.'),
  encryption: z.object({ cipher: z.string(), primaryKey: z.string(), keys: z.array(z.string()) }),
  protocol: z.object({
    checksum: z.string(),
    localHealth: z.int().describe('The factor by which its probes are stretched; 1 is healthy.'),
    roundTripMs: z.number().nullable().describe('Smoothed over its probes.'),
    records: z.int().describe('Instances in its table, tombstones included.'),
    queuedRumors: z.int(),
    lostMembers: z.int().describe('Dead members that it still tries to reach.'),
    blocked: z.array(z.enum(['udp', 'tcp'])),
    counts: z.record(z.string(), z.int()).describe('Protocol events since it started.'),
  }),
});
export type SelfDescription = z.output<typeof selfSchema>;

export interface MemberRoutesOptions {
  cluster: string;
  membership: Membership;
  statistics: MembershipStatistics;
  keys: ClusterKeys;
  sealer: Sealer;
  exclusivity: Exclusivity | undefined;
  whyNotServing(): string | undefined;
  whyAlone(): string | undefined;
}

/** Who is in the cluster, and who this member is. */
export function memberRoutes(options: MemberRoutesOptions): Routes {
  const { membership } = options;
  return (api) => {
    api.get(
      '/v1/members',
      { schema: { summary: 'Every member known here', response: { 200: membersSchema } } },
      () => membersView(membership),
    );
    api.get(
      '/v1/self',
      { schema: { summary: 'This member, with protocol statistics', response: { 200: selfSchema } } },
      () => describeSelf(options),
    );
    api.patch(
      '/v1/self',
      {
        schema: {
          summary: "Set this member's weight or metadata, until it restarts",
          body: changeSchema,
          response: { 200: selfSchema },
        },
      },
      ({ body }) => {
        const bytes = metaBytes(body.meta ?? {});
        if (bytes > MAX_META_BYTES) {
          throw new Problem(
            'too_large',
            `meta is ${bytes} bytes as JSON, and the limit is ${MAX_META_BYTES}.`,
          );
        }
        const { self } = membership;
        const next = { weight: body.weight ?? self.weight, meta: body.meta ?? self.meta };
        const isChange =
          next.weight !== self.weight || JSON.stringify(next.meta) !== JSON.stringify(self.meta);
        if (isChange) membership.update(next);
        return describeSelf(options);
      },
    );
  };
}

function describeSelf(options: MemberRoutesOptions): SelfDescription {
  const { membership, statistics, keys, exclusivity } = options;
  const whyNotServing = options.whyNotServing() ?? null;
  const leaseUntilMs = exclusivity?.leaseUntilMs;
  const { localHealth, roundTripMs, queuedRumors, lostMembers } = membership.swim.state;
  return {
    ...memberView(membership.self, membership),
    cluster: options.cluster,
    startedAt: membership.self.startedAtMs,
    serving: membership.self.serving && whyNotServing === null,
    whyNotServing,
    view: exclusivity
      ? {
          epoch: exclusivity.epoch,
          seated: exclusivity.isSeated,
          leaseValidUntil: leaseUntilMs === undefined ? null : unixMs(leaseUntilMs),
        }
      : null,
    whyAlone: options.whyAlone() ?? null,
    encryption: {
      cipher: options.sealer.cipher,
      primaryKey: keys.primary.id,
      keys: keys.all.map((key) => key.id),
    },
    protocol: {
      checksum: membership.checksum,
      localHealth,
      roundTripMs: roundMs(roundTripMs),
      records: membership.swim.table.size,
      queuedRumors,
      lostMembers,
      blocked: statistics.blocked,
      counts: Object.fromEntries(statistics.counts),
    },
  };
}
