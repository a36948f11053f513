import type { Engine, Memo } from '../../../sidecar/store/core/engine.ts';
import { MemoryEngine } from '../../../sidecar/store/engines/memory-engine.ts';
import type { Sidecar } from '../world/sidecar.ts';

/** What a volume holds. It outlives the processes that use it. */
export class Disk {
  readonly entries = new Map<string, string>();
  memo: Memo | undefined;
}

/** A durable engine whose flushes take time, so a kill loses what was written since the last. */
export function diskEngine(disk: Disk, partitions: number, { process, world }: Sidecar): Engine {
  const cache = new MemoryEngine(partitions);
  for (const [id, packed] of disk.entries) cache.put(id, packed);
  let steps: (() => void)[] = [];
  const later = (step: () => void) => {
    if (steps.push(step) > 1) return;
    process.after(world.dice.scale(0.5, 30), () => {
      const due = steps;
      steps = [];
      for (const each of due) each();
    });
  };
  return {
    isDurable: true,
    memo: structuredClone(disk.memo),
    fault: undefined,
    onCorrupt: () => {},
    costOf: (packed) => cache.costOf(packed),
    get: (id) => cache.get(id),
    range: (from) => cache.range(from),
    put(id, packed) {
      cache.put(id, packed);
      later(() => disk.entries.set(id, packed));
    },
    remove(id) {
      cache.remove(id);
      later(() => disk.entries.delete(id));
    },
    remember(memo) {
      const copy = structuredClone(memo);
      later(() => (disk.memo = copy));
    },
    flush: (done) => (steps.length > 0 ? later(() => done(undefined)) : done(undefined)),
  };
}
