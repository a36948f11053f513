/** The fields that a diagnosis needs, which the operator's own schemas leave out to keep its caches small. */
import * as z from 'zod';
import * as kept from '../../operator/kube/resources.ts';
import { ENTRIES } from '../../operator/ledger/entry.ts';
import { API_GROUP } from '../../sidecar/config/spec.ts';

const { strings } = kept;
const metadata = kept.metadataSchema.omit({ generation: true, ownerReferences: true });
const explained = z.object({ reason: z.string().optional(), message: z.string().optional() });
const conditions = z.array(explained.extend({ type: z.string(), status: z.string() })).nullish();

const crdSchema = z.object({
  metadata,
  spec: z.unknown(),
  status: z.object({ conditions }).optional(),
});

const deploymentSchema = z.object({
  metadata,
  spec: z.object({
    replicas: z.number().default(1),
    template: z.object({
      spec: z.object({ containers: z.array(z.object({ args: z.array(z.string()).default([]) })) }),
    }),
  }),
  status: z.object({ availableReplicas: z.number().optional(), conditions }).optional(),
});

const containerState = z
  .object({ waiting: explained.optional(), terminated: explained.optional() })
  .optional();
const podSchema = z.object({
  metadata,
  status: z
    .object({
      phase: z.string().optional(),
      conditions,
      containerStatuses: z.array(z.object({ state: containerState, lastState: containerState })).optional(),
    })
    .optional(),
});

const leaseSchema = z.object({
  metadata,
  spec: z.object({ holderIdentity: z.string().optional(), renewTime: z.string().optional() }).default({}),
});

const requirement = z.object({
  key: z.string(),
  operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']),
  values: z.array(z.string()).optional(),
});
const selectorSchema = z.object({
  matchLabels: strings.optional(),
  matchExpressions: z.array(requirement).optional(),
});
const budgetSchema = z.object({
  metadata,
  spec: z.object({ selector: selectorSchema.nullish() }).optional(),
});

export type Crd = z.output<typeof crdSchema>;
export type Deployment = z.output<typeof deploymentSchema>;
export type Pod = z.output<typeof podSchema>;
export type Lease = z.output<typeof leaseSchema>;
export type Selector = z.output<typeof selectorSchema>;
export type Budget = z.output<typeof budgetSchema>;
export type WebhookConfiguration = z.output<typeof kept.WEBHOOK_CONFIGURATIONS.schema>;

export const CRDS: kept.Resource<Crd> = {
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  plural: 'customresourcedefinitions',
  schema: crdSchema,
};
/** Whole CRDs come to tens of megabytes on some clusters. */
export const CRD_NAMES: kept.Resource = { ...CRDS, schema: z.object({ metadata }), isMetadataOnly: true };
export const DEPLOYMENTS: kept.Resource<Deployment> = { ...kept.DEPLOYMENTS, schema: deploymentSchema };
export const PODS: kept.Resource<Pod> = { ...kept.PODS, schema: podSchema };
export const LEASES: kept.Resource<Lease> = { ...kept.LEASES, schema: leaseSchema };
export const BUDGETS: kept.Resource<Budget> = { ...kept.BUDGETS, schema: budgetSchema };

/** Without their values, which are users' records. */
export const ENTRY_NAMES: kept.Resource = {
  ...ENTRIES,
  schema: z.object({ metadata }),
  isMetadataOnly: true,
};

export const CRD_NAME = `${kept.CLUSTERS.plural}.${API_GROUP}`;
export const LEDGER_CRD_NAME = `${ENTRIES.plural}.${API_GROUP}`;
