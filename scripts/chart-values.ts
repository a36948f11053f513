/** The chart's values.schema.json. Helm refuses a value that is misspelt, or of the wrong type. */
import * as z from 'zod';
import { MAX_WATCHED_NAMESPACES } from '../operator/settings.ts';
import { DURATION } from '../sidecar/config/duration.ts';
import { logLevel } from '../sidecar/config/spec.ts';

const section = z.strictObject;
const enabled = z.boolean();
const labels = z.record(z.string(), z.string());
/** Passed to Kubernetes as it stands, which checks it. */
const object = z.looseObject({});
const NAMESPACE = '[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?';

const valuesSchema = section({
  /** Helm gives this to a chart that is another's dependency. */
  global: object.optional(),
  /** Such a chart's `condition: ringside.enabled` puts this among its values too. */
  enabled: enabled.optional(),
  image: section({
    repository: z.string().regex(/^\S+$/),
    // Unquoted, a tag of digits is a number.
    tag: z.union([z.string().regex(/^\w[\w.-]{0,127}(@sha256:[0-9a-f]{64})?$/), z.int().min(0)]),
    pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
  }),
  imagePullSecrets: z.array(section({ name: z.string() })),
  watchNamespaces: z
    .array(z.string().regex(new RegExp(`^${NAMESPACE}$`)))
    .max(MAX_WATCHED_NAMESPACES)
    .meta({ uniqueItems: true }),
  replicas: z.int().min(0).max(9),
  logLevel,
  webhook: section({
    enabled,
    certificateLifetime: z.string().regex(DURATION),
    certManager: section({
      enabled,
      issuerRef: section({ name: z.string(), kind: z.string(), group: z.string() }).partial(),
    }),
  }),
  networkPolicy: section({ enabled, metricsFrom: z.array(object) }),
  monitoring: section({
    podMonitor: section({ enabled, interval: z.string().regex(/^([0-9]+(ms|s|m|h))+$/), labels }),
    prometheusRule: section({ enabled, labels }),
    dashboards: section({ enabled, namespace: z.string().regex(new RegExp(`^(${NAMESPACE})?$`)), labels }),
  }),
  resources: object.optional(),
  podAnnotations: labels.optional(),
  podLabels: labels.optional(),
  nodeSelector: labels.optional(),
  tolerations: z.array(object).optional(),
  affinity: object.optional(),
  priorityClassName: z.string().optional(),
});

export function chartValuesSchema(): string {
  return `${JSON.stringify(z.toJSONSchema(valuesSchema, { target: 'draft-7' }), null, 2)}\n`;
}
