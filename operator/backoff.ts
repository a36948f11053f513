import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../sidecar/errors/user-error.ts';
import type { Logger } from '../sidecar/telemetry/logger.ts';
import { isConflict } from './kube/kube.ts';

export interface Backoff {
  firstMs: number;
  maxMs: number;
}

/** The wait after `failures` failures in a row: doubling, and spread so that retries fall out of step. */
export function backoffMs({ firstMs, maxMs }: Backoff, failures: number): number {
  return Math.min(maxMs, firstMs * 2 ** (failures - 1)) * (0.5 + Math.random() / 2);
}

/** Waits, or returns early once `signal` aborts. */
export function pause(durationMs: number, signal: AbortSignal): Promise<void> {
  return sleep(durationMs, undefined, { signal }).catch(() => {});
}

export interface Chore {
  /** For the log, after "cannot". */
  what: string;
  /** Resolves to the wait until the next run. */
  run(): Promise<number>;
  retry: Backoff;
}

/** Runs a chore again and again, whatever it throws. Returns only once `signal` aborts. */
export async function repeat(chore: Chore, log: Logger, signal: AbortSignal): Promise<void> {
  for (let failures = 0; !signal.aborted;) {
    try {
      const waitMs = await chore.run();
      failures = 0;
      await pause(waitMs, signal);
    } catch (error) {
      // The other replica got there first.
      log[isConflict(error) ? 'debug' : 'warn']({ error: messageOf(error) }, `cannot ${chore.what}`);
      await pause(backoffMs(chore.retry, ++failures), signal);
    }
  }
}
