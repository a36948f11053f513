import { getHeapStatistics } from 'node:v8';
import type { Settings } from '../../config/load.ts';
import { onDemand } from '../../telemetry/descriptors.ts';
import type { Logger } from '../../telemetry/logger.ts';
import { ThrottledLog } from '../../telemetry/throttled-log.ts';
import type { Engine } from '../core/engine.ts';
import type { DiskEvents } from './lmdb-engine.ts';
import { MemoryEngine } from './memory-engine.ts';

const loadLmdb = onDemand(() => import('./lmdb-engine.ts'));

/** Resident bytes for each byte of the budget, garbage included. */
const RESIDENT_RATIO = 1.6;
/** What a busy sidecar needs besides. */
const OTHER_BYTES = 160 * 2 ** 20;
const MIN_BUDGET_BYTES = 4 * 2 ** 20;

/** LMDB if there is a `path`, and else memory. Throws a UserError. */
export async function openEngine(
  { spec, cluster }: Settings,
  path: string | undefined,
  log: Logger,
): Promise<{ engine: Engine; budgetBytes: number }> {
  const { partitions } = spec.placement;
  if (path === undefined) {
    return { engine: new MemoryEngine(partitions), budgetBytes: memoryBudget(spec.store.maxMemory, log) };
  }
  const { LmdbEngine } = await loadLmdb();
  const engine = new LmdbEngine(path, { cluster, partitions }, reportsOn(path, log));
  const { memo } = engine;
  // Others took all of it, and have since forgotten deletions that it would undo.
  if (memo?.isHandedOver && Date.now() - memo.aliveAtMs > spec.store.tombstoneTtl / 2) engine.clear();
  return { engine, budgetBytes: spec.store.maxDisk };
}

function reportsOn(path: string, log: Logger): DiskEvents {
  const warnings = new ThrottledLog(log);
  return {
    onFault(fault) {
      if (fault === undefined) return log.info({ path }, 'the store can write its file again');
      log.error(
        { path },
        `the store cannot write its file: ${fault}; make room on its disk, or mend it. Until then this member acknowledges no write`,
      );
    },
    onDropped() {
      const message =
        'a copy in the store has failed its checksum and is dropped; it is lost unless another member has it. Check the disk';
      warnings.warn('corrupt', { path }, message);
    },
    // As a crash, and with no drain: that would hand over what is missing as if it had never been.
    onBroken(error) {
      log.fatal({ path }, error.message);
      process.exit(1);
    },
  };
}

/** A full store is an error that callers can handle, and a killed process is not. */
function memoryBudget(wantedBytes: number, log: Logger): number {
  const limitBytes = Math.min(
    getHeapStatistics().heap_size_limit + OTHER_BYTES / 2,
    process.constrainedMemory() || Infinity,
  );
  const safeBytes = Math.max(MIN_BUDGET_BYTES, Math.floor((limitBytes - OTHER_BYTES) / RESIDENT_RATIO));
  if (wantedBytes <= safeBytes) return wantedBytes;
  log.warn(
    { wantedBytes, budgetBytes: safeBytes, limitBytes },
    "store.maxMemory does not fit in this process's memory, so the budget is lower; raise the sidecar's memory limit, or use a data folder",
  );
  return safeBytes;
}
