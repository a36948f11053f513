import { setTimeout as sleep } from 'node:timers/promises';

/** Many times what anything takes, so that it ends only a wait that never would. */
export const PATIENCE_MS = 120_000;

/** Polls until `whyNot` has nothing to say. An error that it throws counts as a reason. */
export async function until(what: string, whyNot: () => unknown, everyMs = 200): Promise<void> {
  const dueMs = performance.now() + PATIENCE_MS;
  for (;;) {
    const reason = await Promise.resolve().then(whyNot).catch(String);
    if (!reason) return;
    if (performance.now() > dueMs)
      throw new Error(`gave up waiting until ${what}: ${JSON.stringify(reason)}`);
    await sleep(everyMs);
  }
}
