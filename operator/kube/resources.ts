/** The kinds that the operator reads. Each schema keeps only the fields it uses, so caches stay small. */
import * as z from 'zod';
import { API_VERSION } from '../../sidecar/config/spec.ts';
import { KEYRING_STEP_ANNOTATION, ROTATE_ANNOTATION } from '../cluster/names.ts';
import { clusterStatusSchema } from '../cluster/status-schema.ts';

export const strings = z.record(z.string(), z.string());

export const metadataSchema = z.object({
  name: z.string(),
  namespace: z.string().optional(),
  uid: z.string(),
  resourceVersion: z.string(),
  generation: z.number().optional(),
  deletionTimestamp: z.string().optional(),
  labels: strings.optional(),
  ownerReferences: z.array(z.object({ uid: z.string() })).optional(),
});

export interface KubeObject {
  metadata: z.output<typeof metadataSchema>;
}

export interface Resource<Item extends KubeObject = KubeObject> {
  apiVersion: string;
  kind: string;
  plural: string;
  schema: z.ZodType<Item>;
  /** The API server is asked to leave out all but the metadata. */
  isMetadataOnly?: boolean;
}

const clusterSchema = z.object({
  metadata: metadataSchema.extend({
    annotations: z.object({ [ROTATE_ANNOTATION]: z.string().optional() }).optional(),
  }),
  /** Judged by `readSpec`, so that one bad Cluster cannot fail the list of all. */
  spec: z.unknown().optional(),
  status: clusterStatusSchema.optional().catch(undefined),
});

const podSchema = z.object({
  metadata: metadataSchema.extend({
    creationTimestamp: z.string().optional(),
    annotations: z.object({ [KEYRING_STEP_ANNOTATION]: z.string().optional() }).optional(),
  }),
  spec: z.object({
    nodeName: z.string().optional(),
    initContainers: z.array(z.object({ name: z.string() })).optional(),
  }),
  status: z
    .object({
      phase: z.string().optional(),
      podIP: z.string().optional(),
      initContainerStatuses: z
        .array(
          z.object({ name: z.string(), state: z.object({ running: z.object({}).optional() }).optional() }),
        )
        .optional(),
    })
    .optional(),
});

const secretSchema = z.object({ metadata: metadataSchema, data: strings.optional() });

const serviceSchema = z.object({
  metadata: metadataSchema,
  spec: z.object({
    selector: strings.optional(),
    publishNotReadyAddresses: z.boolean().optional(),
    ports: z
      .array(z.object({ name: z.string().optional(), port: z.number(), protocol: z.string() }))
      .optional(),
  }),
});

const budgetSchema = z.object({ metadata: metadataSchema, spec: z.unknown().optional() });

export const ZONE_LABEL = 'topology.kubernetes.io/zone';

const nodeSchema = z.object({
  metadata: metadataSchema.extend({ labels: z.object({ [ZONE_LABEL]: z.string().optional() }).optional() }),
});

const leaseSchema = z.object({
  metadata: metadataSchema,
  spec: z
    .object({
      holderIdentity: z.string().optional(),
      leaseDurationSeconds: z.number().optional(),
      acquireTime: z.string().optional(),
      leaseTransitions: z.number().optional(),
    })
    .default({}),
});

const bareSchema = z.object({ metadata: metadataSchema });

const webhookConfigurationSchema = z.object({
  metadata: metadataSchema,
  webhooks: z.array(z.object({ clientConfig: z.object({ caBundle: z.string().optional() }) })).default([]),
});

export type Cluster = z.output<typeof clusterSchema>;
export type Pod = z.output<typeof podSchema>;
export type Secret = z.output<typeof secretSchema>;
export type Service = z.output<typeof serviceSchema>;
export type Budget = z.output<typeof budgetSchema>;
export type Node = z.output<typeof nodeSchema>;
export type Lease = z.output<typeof leaseSchema>;

function resource<Item extends KubeObject>(
  apiVersion: string,
  kind: string,
  schema: z.ZodType<Item>,
): Resource<Item> {
  return { apiVersion, kind, plural: `${kind.toLowerCase()}s`, schema };
}

export const CLUSTERS = resource(API_VERSION, 'Cluster', clusterSchema);
export const PODS = resource('v1', 'Pod', podSchema);
export const SECRETS = resource('v1', 'Secret', secretSchema);
export const SERVICES = resource('v1', 'Service', serviceSchema);
export const BUDGETS = resource('policy/v1', 'PodDisruptionBudget', budgetSchema);
export const NODES = { ...resource('v1', 'Node', nodeSchema), isMetadataOnly: true };
export const LEASES = resource('coordination.k8s.io/v1', 'Lease', leaseSchema);
export const EVENTS = resource('v1', 'Event', bareSchema);
export const DEPLOYMENTS = resource('apps/v1', 'Deployment', bareSchema);
export const WEBHOOK_CONFIGURATIONS = resource(
  'admissionregistration.k8s.io/v1',
  'MutatingWebhookConfiguration',
  webhookConfigurationSchema,
);
