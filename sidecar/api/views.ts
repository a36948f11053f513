/** How members and rings appear in the API. */
import * as z from 'zod';
import { MEMBER_STATES, type Member } from '../membership/core/member.ts';
import type { Membership } from '../membership/membership.ts';
import type { AnyRing } from '../placement/any-ring.ts';

export const ownerSchema = z.object({
  name: z.string(),
  address: z.string().describe('Its peer port, as HOST:PORT.'),
  zone: z.string().nullable(),
  meta: z.record(z.string(), z.string()),
});

export const memberSchema = ownerSchema.extend({
  state: z.enum(MEMBER_STATES),
  serving: z.boolean().describe('It is live, its app is ready, and it is not leaving.'),
  weight: z.number(),
  rings: z.array(z.string()),
  instance: z.string().describe('Random at each start of its process.'),
  incarnation: z.int().describe('Rises whenever it changes its record or refutes a suspicion.'),
  damped: z.boolean().describe('It has been flapping, and gets no keys while most others have not.'),
  roundTripMs: z
    .number()
    .nullable()
    .describe('Estimated from network coordinates; null until it has been probed.'),
});

export const membersSchema = z.object({
  checksum: z.string().describe('Equal at two members when they agree on the live members.'),
  members: z.array(memberSchema),
});

export type MembersDescription = z.output<typeof membersSchema>;

export const sharesSchema = z.object({
  ring: z.string(),
  checksum: z.string().describe('Equal at two members when their tables are.'),
  members: z.array(
    z.object({
      name: z.string(),
      share: z.number().describe('From 0 to 1.'),
      partitions: z.int().describe('0 on a ketama ring.'),
    }),
  ),
});

export function ownerView({ name, address, zone, meta }: Member): z.output<typeof ownerSchema> {
  return { name, address, zone, meta };
}

export function memberView(member: Member, membership: Membership): z.output<typeof memberSchema> {
  const { name, address, state, zone, weight, meta, instance, incarnation, damped } = member;
  const serving = member.serving && state !== 'dead';
  const roundTripMs = roundMs(membership.swim.estimateRoundTripMs(instance));
  const rings = [...member.rings];
  return {
    name,
    address,
    state,
    serving,
    zone,
    weight,
    rings,
    meta,
    instance,
    incarnation,
    damped,
    roundTripMs,
  };
}

export function membersView(membership: Membership): MembersDescription {
  return {
    checksum: membership.checksum,
    members: membership.members.map((member) => memberView(member, membership)),
  };
}

export function sharesView(ring: AnyRing): z.output<typeof sharesSchema> {
  const shares = ring.shares();
  const counts = ring.algorithm === 'ketama' ? [] : ring.partitionCounts();
  const members = ring.members.map(({ name }, index) => ({
    name,
    share: shares[index] ?? 0,
    partitions: counts[index] ?? 0,
  }));
  return { ring: ring.name, checksum: ring.checksum, members };
}

/** To the microsecond. */
export function roundMs(ms: number | undefined): number | null {
  return ms === undefined ? null : Math.round(ms * 1000) / 1000;
}

/** A reading of `performance.now()` as an instant, never later than it is. */
export function unixMs(monotonicMs: number): number {
  return Math.floor(Date.now() + monotonicMs - performance.now());
}
