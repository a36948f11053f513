/** What the injector reads of a pod, or of a workload's template. */
import * as z from 'zod';

const strings = z.record(z.string(), z.string());
const containerSchema = z.object({
  name: z.string(),
  env: z.array(z.object({ name: z.string() })).nullish(),
  ports: z.array(z.object({ containerPort: z.number() })).nullish(),
  lifecycle: z.object({ preStop: z.unknown().optional() }).nullish(),
});

const quantities = z.record(z.string(), z.unknown()).nullish();
const source = z.object({}).nullish();
const volumeSchema = z.object({
  name: z.string(),
  secret: z.object({ secretName: z.string().optional() }).nullish(),
  persistentVolumeClaim: z.object({ readOnly: z.boolean().optional() }).nullish(),
  configMap: source,
  downwardAPI: source,
  emptyDir: source,
  hostPath: source,
  image: source,
  projected: source,
});

/** A pod that is being created may have no name yet. */
export const newPodSchema = z.object({
  metadata: z.object({
    labels: strings.nullish(),
    annotations: strings.nullish(),
    ownerReferences: z.array(z.object({ kind: z.string(), controller: z.boolean().optional() })).nullish(),
  }),
  spec: z.object({
    containers: z.array(containerSchema).nullish(),
    initContainers: z.array(containerSchema).nullish(),
    volumes: z.array(volumeSchema).nullish(),
    resources: z.object({ requests: quantities, limits: quantities }).nullish(),
    restartPolicy: z.string().nullish(),
    hostNetwork: z.boolean().nullish(),
    terminationGracePeriodSeconds: z.number().nullish(),
    securityContext: z
      .object({
        runAsUser: z.number().optional(),
        fsGroup: z.number().optional(),
        fsGroupChangePolicy: z.string().optional(),
      })
      .nullish(),
  }),
});

export type NewPod = z.output<typeof newPodSchema>;
export type Volume = z.output<typeof volumeSchema>;
export type Container = z.output<typeof containerSchema>;
