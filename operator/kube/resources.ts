/** The kinds that the operator reads. Each schema keeps only the fields it uses, so caches stay small. */
import * as z from 'zod';
import { API_VERSION } from '../../sidecar/config/spec.ts';
import { clusterStatusSchema } from '../cluster/status-schema.ts';

const strings = z.record(z.string(), z.string());

const metadataSchema = z.object({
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
}

const clusterSchema = z.object({
  metadata: metadataSchema,
  /** Judged by `readSpec`, so that one bad Cluster cannot fail the list of all. */
  spec: z.unknown().optional(),
  status: clusterStatusSchema.optional().catch(undefined),
});

const podSchema = z.object({
  metadata: metadataSchema,
  spec: z.object({ initContainers: z.array(z.object({ name: z.string() })).optional() }),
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

const webhookConfigurationSchema = z.object({
  metadata: metadataSchema,
  webhooks: z.array(z.object({ clientConfig: z.object({ caBundle: z.string().optional() }) })).default([]),
});

export type Cluster = z.output<typeof clusterSchema>;
export type Pod = z.output<typeof podSchema>;
export type Secret = z.output<typeof secretSchema>;
export type Service = z.output<typeof serviceSchema>;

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
export const WEBHOOK_CONFIGURATIONS = resource(
  'admissionregistration.k8s.io/v1',
  'MutatingWebhookConfiguration',
  webhookConfigurationSchema,
);
