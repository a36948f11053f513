import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** Both halves of V8's young generation. More buys no speed, and less sends requests' garbage to the old one. */
const YOUNG_GENERATION_BYTES = 8 * 1024 * 1024;

/**
 * V8 sizes its heap for a whole machine, and there is a sidecar in every pod. The young generation's
 * limit can be set only before Node starts, but its growth factor is read each time that it would grow.
 * This stops all growth, and returns what to call once start-up's garbage is behind.
 */
export function holdHeap(): () => void {
  let factor = 0;
  const setFactor = (next: number): void => {
    if (next !== factor) setFlagsFromString(`--semi-space-growth-factor=${(factor = next)}`);
  };
  const review = (): void => {
    const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space');
    setFactor(young && young.space_size <= YOUNG_GENERATION_BYTES / 2 ? 2 : 1);
  };
  setFactor(1);
  return () => new PerformanceObserver(review).observe({ type: 'gc' });
}
