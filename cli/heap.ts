import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** Both halves of V8's young generation. More buys no speed, and less sends requests' garbage to the old one. */
const YOUNG_GENERATION_BYTES = 8 * 1024 * 1024;
/** A batch of writes keeps more alive while it waits for its copies. */
const YOUNG_GENERATION_WITH_STORE_BYTES = 16 * 1024 * 1024;
/** Left to itself, V8 lets garbage grow to three times what is live, and a store is mostly live. */
const OLD_GROWTH_WITH_STORE_PERCENT = 30;

/**
 * V8 sizes its heap for a whole machine, and there is a sidecar in every pod. The young generation's
 * limit can be set only before Node starts, but its growth factor is read each time that it would grow.
 * This stops all growth, and returns what to call once start-up's garbage is behind.
 */
export function holdHeap(): (isStoreInUse?: () => boolean) => void {
  let factor = 0;
  let hasStore = false;
  const setFactor = (next: number): void => {
    if (next !== factor) setFlagsFromString(`--semi-space-growth-factor=${(factor = next)}`);
  };
  const review = (isStoreInUse: () => boolean): void => {
    if (!hasStore && isStoreInUse()) {
      hasStore = true;
      setFlagsFromString(`--heap-growing-percent=${OLD_GROWTH_WITH_STORE_PERCENT}`);
    }
    const limitBytes = hasStore ? YOUNG_GENERATION_WITH_STORE_BYTES : YOUNG_GENERATION_BYTES;
    const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space');
    setFactor(young && young.space_size <= limitBytes / 2 ? 2 : 1);
  };
  setFactor(1);
  return (isStoreInUse = () => false) =>
    new PerformanceObserver(() => review(isStoreInUse)).observe({ type: 'gc' });
}
