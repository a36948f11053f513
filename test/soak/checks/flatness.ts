/** Whether a member's use of something grows with time. */
export interface Sample {
  /** Less the pages of files, which the kernel maps and drops as it likes. */
  residentMiB: number;
  /** After a full collection, with buffers, and less compiled code, which V8 adds to for as long as paths grow hot. */
  heapMiB: number;
  descriptors: number;
  timers: number;
  /** Its share of a core since it started. */
  cores: number;
}

/** How far each may rise, by its trend, from the end of the warm-up to the end of the run. */
export const ALLOWANCES = { residentMiB: 16, heapMiB: 2, descriptors: 4, timers: 6 };
/** Pools grow, and tombstones pile up until the first expire. */
export const WARM_UP_MINUTES = 5;
const MIN_SAMPLES = 10;

export interface Trend {
  what: keyof typeof ALLOWANCES;
  median: number;
  rise: number;
  isFlat: boolean;
}

/** Empty if there are too few samples after the warm-up to judge. */
export function trendsOf(samples: (Sample & { minute: number })[]): Trend[] {
  const warm = samples.filter(({ minute }) => minute >= WARM_UP_MINUTES);
  if (warm.length < MIN_SAMPLES) return [];
  return (Object.keys(ALLOWANCES) as Trend['what'][]).map((what) => {
    // The median slope (Theil and Sen) ignores spikes. Near pairs are left out: in a slow count, most are level.
    const apart = Math.floor(warm.length / 2);
    const slopes = warm.flatMap((early, index) =>
      warm.slice(index + apart).map((late) => (late[what] - early[what]) / (late.minute - early.minute)),
    );
    const rise = median(slopes) * (warm.at(-1)!.minute - warm[0].minute);
    return {
      what,
      median: median(warm.map((sample) => sample[what])),
      rise,
      isFlat: rise <= ALLOWANCES[what],
    };
  });
}

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}
