/** The admission.k8s.io/v1 exchange with the API server. */
import * as z from 'zod';
import { newPodSchema } from '../injection/new-pod.ts';
import type { PatchOperation } from '../kube/kube.ts';
import { toBase64 } from '../kube/secret-data.ts';

export const reviewSchema = z.object({
  request: z.object({
    uid: z.string(),
    namespace: z.string(),
    dryRun: z.boolean().default(false),
    object: newPodSchema,
  }),
});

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
