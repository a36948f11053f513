/** The admission.k8s.io/v1 exchange with the API server. */
import * as z from 'zod';
import type { PatchOperation } from '../kube/kube.ts';
import { toBase64 } from '../kube/secret-data.ts';

const strings = z.record(z.string(), z.string());
const containerSchema = z.object({
  name: z.string(),
  env: z.array(z.object({ name: z.string() })).optional(),
});

/** A pod that is being created may have no name yet. */
const newPodSchema = z.object({
  metadata: z.object({ labels: strings.optional(), annotations: strings.optional() }),
  spec: z.object({
    containers: z.array(containerSchema).nullish(),
    initContainers: z.array(containerSchema).optional(),
    volumes: z
      .array(
        z.object({ name: z.string(), secret: z.object({ secretName: z.string().optional() }).optional() }),
      )
      .optional(),
    terminationGracePeriodSeconds: z.number().optional(),
    securityContext: z.object({ runAsUser: z.number().optional() }).optional(),
  }),
});

export const reviewSchema = z.object({
  request: z.object({
    uid: z.string(),
    namespace: z.string(),
    dryRun: z.boolean().default(false),
    object: newPodSchema,
  }),
});

export type NewPod = z.output<typeof newPodSchema>;
export type AdmissionRequest = z.output<typeof reviewSchema>['request'];

export type Verdict =
  | { result: 'admitted'; patch: PatchOperation[]; warnings: string[] }
  /** `refused` is the user's to mend, and `error` may pass. */
  | { result: 'refused' | 'error'; message: string };

export function reviewResponse(uid: string, verdict: Verdict): object {
  return {
    apiVersion: 'admission.k8s.io/v1',
    kind: 'AdmissionReview',
    response: { uid, ...outcome(verdict) },
  };
}

function outcome(verdict: Verdict): object {
  if (verdict.result !== 'admitted') {
    const code = verdict.result === 'refused' ? 400 : 503;
    return { allowed: false, status: { code, message: verdict.message } };
  }
  const { patch, warnings } = verdict;
  const change = patch.length === 0 ? {} : { patchType: 'JSONPatch', patch: toBase64(JSON.stringify(patch)) };
  return { allowed: true, warnings, ...change };
}
