import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** Both halves of V8's young generation. More buys no speed, and less sends requests' garbage to the old one. */
const YOUNG_GENERATION_BYTES = 8 * 1024 * 1024;
/** A batch of writes keeps more alive while it waits for its copies. */
const YOUNG_GENERATION_WITH_STORE_BYTES = 16 * 1024 * 1024;
/** Left to itself, V8 lets garbage grow to three times what is live, and a large store is mostly live. */
const OLD_GROWTH_PERCENT = { small: 60, large: 30 };
const LARGE_HEAP_BYTES = 96 * 1024 * 1024;

/**
 * V8 sizes its heap for a whole machine, and there is a sidecar in every pod. The young generation's
 * limit can be set only before Node starts, but its growth factor is read each time that it would grow.
 * This stops all growth, and returns what to call once start-up's garbage is behind.
 */
export function holdHeap(): (isStoreInUse?: () => boolean) => void {
  const flags = new Map<string, number>();
  const setFlag = (name: string, value: number): void => {
    if (flags.get(name) !== value) setFlagsFromString(`--${name}=${value}`);
    flags.set(name, value);
  };
  const review = (hasStore: boolean): void => {
    const spaces = getHeapSpaceStatistics();
    const youngBytes = spaces.find((space) => space.space_name === 'new_space')?.space_size ?? Infinity;
    const limitBytes = hasStore ? YOUNG_GENERATION_WITH_STORE_BYTES : YOUNG_GENERATION_BYTES;
    setFlag('semi-space-growth-factor', youngBytes <= limitBytes / 2 ? 2 : 1);
    const isLarge = spaces.reduce((sum, space) => sum + space.space_size, 0) > LARGE_HEAP_BYTES;
    if (hasStore) setFlag('heap-growing-percent', OLD_GROWTH_PERCENT[isLarge ? 'large' : 'small']);
  };
  setFlag('semi-space-growth-factor', 1);
  return (isStoreInUse = () => false) =>
    new PerformanceObserver(() => review(isStoreInUse())).observe({ type: 'gc' });
}
