/** A Cluster's `status`. The CRD is generated from it. */
import * as z from 'zod';

const count = z.int32().min(0);
const generation = z.int().min(0);

const conditionSchema = z.object({
  type: z.string().describe('Ready or Converged.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().describe('Why, in one word that programs can match.'),
  message: z.string().describe('Why, for people.'),
  observedGeneration: generation.describe('The generation of the spec that this was judged against.'),
  lastTransitionTime: z.string().meta({ format: 'date-time' }).describe('When `status` last changed.'),
});

export const clusterStatusSchema = z.object({
  observedGeneration: generation.describe('The generation of the spec that the operator last saw.'),
  pods: count.describe("Pods with this Cluster's label that are neither finished nor terminating."),
  servingMembers: count.describe('Of those pods, the ones whose member reports that it is serving.'),
  members: z.string().describe('servingMembers/pods, for display.'),
  primaryKey: z.string().optional().describe('The id of the key that encrypts.'),
  conditions: z
    .array(conditionSchema)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .describe('Ready: enough members serve for keys to have owners. Converged: all pods agree on the ring.'),
});

export type Condition = z.output<typeof conditionSchema>;
export type ClusterStatus = z.output<typeof clusterStatusSchema>;
