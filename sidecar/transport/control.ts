/** What the operator and a member tell each other over a link. Unknown fields are ignored. */
import * as z from 'zod';

/** Sent on `Topic.roster` when the link opens and at each change: the Cluster's pods, or some if many. */
export const rosterSchema = z.object({
  members: z.array(
    z.object({
      name: z.string(),
      address: z.string(),
      zone: z.string().nullable(),
      terminating: z.boolean(),
    }),
  ),
});

/** What a pod's preStop hooks call on the metrics port: the app container's, and the sidecar's own. */
export const HOOK_PATHS = { appStopping: '/hooks/app-stopping', podStopping: '/hooks/pod-stopping' } as const;

/** A member reports at least this often, so the operator can tell a silent link from a quiet one. */
export const STATUS_HEARTBEAT_MS = 5000;

/** Sent on `Topic.status` when the link opens, at each change, and as a heartbeat. */
export const statusSchema = z.object({
  /** Its app is ready (or it has none), and it is not leaving. */
  serving: z.boolean(),
  /** The rings on which it would own keys. A client has none. */
  rings: z.array(z.string()),
  /** How many members it holds to be alive or suspect, itself included. */
  members: z.number(),
  /** Equal at two members exactly when they agree on who is live and on every ring's table. */
  checksum: z.string(),
  /** The instance of the oldest of those members. It differs between the sides of a split. */
  oldest: z.string(),
  primaryKey: z.string(),
  keys: z.array(z.string()),
  /** The protocols that do not get through to live members. */
  blocked: z.array(z.string()),
  version: z.string(),
  /** Absent while the store has never been used at this member. */
  store: z
    .object({
      /** When this ring's store was founded, in Unix milliseconds; null until it is learnt. Of two, the older wins. */
      sinceMs: z.number().nullable(),
      hasData: z.boolean(),
      isDurable: z.boolean(),
      /** As configured. */
      replicas: z.number(),
      /** How many the ring can place now. */
      copies: z.number(),
      /** Those that it should hold, and has not finished copying. */
      fillingPartitions: z.number(),
      /** Of those whose first replica it is, the ones of which no copy survived. */
      lostPartitions: z.number(),
    })
    .optional(),
});

export type Roster = z.output<typeof rosterSchema>;
export type MemberStatus = z.output<typeof statusSchema>;
