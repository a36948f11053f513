/** A Cluster's `status`. The CRD is generated from it. */
import * as z from 'zod';

/** Each condition, and what it means when it is True. */
export const CONDITIONS = {
  Ready: 'enough members serve for keys to have owners',
  Converged: 'every pod is a member, and all hold the same ring',
  Split: 'the members have formed rings that do not know each other',
  SidecarMissing: 'a pod has the label and no sidecar',
  VersionSkew: "a sidecar's version is not the operator's",
  ProtocolBlocked: 'UDP or TCP does not get through between members',
  RotationStuck: 'a key rotation cannot go on',
  UnderReplicated: 'stored data has fewer copies than store.replicas',
  DataLost: 'stored data was lost within the last day',
} as const;
export type ConditionType = keyof typeof CONDITIONS;

export const ROTATION_STEPS = ['Idle', 'Adding', 'Promoting', 'Retiring'] as const;
export const MAX_LAGGING_NAMES = 10;

const count = z.int32().min(0);
const generation = z.int().min(0);
const time = z.string().meta({ format: 'date-time' });

const conditionSchema = z.object({
  type: z.string().describe(`One of ${Object.keys(CONDITIONS).join(', ')}.`),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().describe('Why, in one word that programs can match.'),
  message: z.string().describe('Why, for people.'),
  observedGeneration: generation.describe('The generation of the spec that this was judged against.'),
  lastTransitionTime: time.describe('When `status` last changed.'),
});

const rotationSchema = z.object({
  step: z
    .enum(ROTATION_STEPS)
    .describe('A new key is added, then promoted to encrypt, and then the old one is retired.'),
  keyCreatedTime: time.describe('When the newest key was added.'),
  nextTime: time.optional().describe('When encryption.rotateEvery starts the next rotation.'),
  completedRequest: z
    .string()
    .optional()
    .describe('The last value of the annotation ringside.dev/rotate whose rotation has finished.'),
  laggingMembers: count.describe('How many members have yet to acknowledge this step.'),
  lagging: z.array(z.string()).describe(`Their names, up to ${MAX_LAGGING_NAMES}.`),
});

const sinceMs = z.number().min(0);

const storeSchema = z.object({
  sinceMs: sinceMs.optional().describe('When the store was founded, in Unix milliseconds. Rollouts keep it.'),
  hasData: z.boolean().describe('Whether it holds anything. Once true, it stays so for 5 minutes at least.'),
  hasDataTime: time.optional().describe('When hasData became true.'),
  isDurable: z.boolean().describe('Whether every member keeps its copies on disk.'),
  replicas: count.describe('How many copies members are configured to keep.'),
  copies: count.describe('How many copies the ring could place, at the last report.'),
  fillingPartitions: count.describe('Copies of partitions that members have yet to finish making.'),
  lostPartitions: count.describe('Partitions of which no copy survived, within the last day.'),
  missingTime: time.optional().describe('Since when no pod can hold this store. After 10 s that is a loss.'),
  loss: z
    .object({
      sinceMs: sinceMs.describe('When the lost store was founded.'),
      time: time.describe('When the loss was established.'),
    })
    .optional()
    .describe('A store that went with all its holders. It is shown for a day, or until that store returns.'),
});

export const clusterStatusSchema = z.object({
  observedGeneration: generation.describe('The generation of the spec that the operator last saw.'),
  pods: count.describe("Pods with this Cluster's label that are neither finished nor terminating."),
  servingMembers: count.describe('Of those pods, the ones whose member reports that it is serving.'),
  members: z.string().describe('servingMembers/pods, for display.'),
  primaryKey: z.string().optional().describe('The id of the key that encrypts.'),
  rotation: rotationSchema.optional().describe('How far the replacement of the key has come.'),
  store: storeSchema.optional().describe('The replicated store. Absent while it is not in use.'),
  conditions: z
    .array(conditionSchema)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .describe(
      Object.entries(CONDITIONS)
        .map(([type, meaning]) => `${type}: ${meaning}.`)
        .join('\n'),
    ),
});

export type Condition = z.output<typeof conditionSchema>;
export type Verdict = Pick<Condition, 'status' | 'reason' | 'message'>;
export type RotationStatus = z.output<typeof rotationSchema>;
export type StoreStatus = z.output<typeof storeSchema>;
export type ClusterStatus = z.output<typeof clusterStatusSchema>;

/** Kubernetes keeps times to the second. */
export function instant(atMs: number): string {
  return new Date(atMs).toISOString().replace(/\.\d+Z$/, 'Z');
}

/** A message names this many pods, however many there are. */
export const MAX_NAMED = 3;

export function nameSome(names: readonly string[]): string {
  const unnamed = names.length - MAX_NAMED;
  return `${names.slice(0, MAX_NAMED).join(', ')}${unnamed > 0 ? ` and ${unnamed} more` : ''}`;
}
