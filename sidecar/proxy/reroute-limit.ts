import type { Spec } from '../config/spec.ts';

/** It outlasts the detection of a frozen member. */
const DETECTION_MS = 15_000;

/** How long a request without `Ringside-Timeout` is re-routed. An eviction adds a lease to the detection. */
export function rerouteLimitMs({ mode, lease }: Pick<Spec['ownership'], 'mode' | 'lease'>): number {
  return DETECTION_MS + (mode === 'exclusive' ? lease : 0);
}
