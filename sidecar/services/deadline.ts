import type { ServerResponse } from 'node:http';
import { Problem } from '../errors/problem.ts';
import { readTimeoutMs } from '../proxy/route.ts';

/** Without `Ringside-Timeout`. It leaves room for a write that hangs, and for the read that follows it. */
export const CALL_TIMEOUT_MS = 10_000;

/**
 * Runs one API call. Its signal aborts, with a Problem for a reason, when the time is up or the caller
 * has gone. `waitMs` is what the caller asked to wait besides.
 */
export async function withDeadline<Result>(
  response: ServerResponse,
  run: (signal: AbortSignal) => Promise<Result>,
  waitMs = 0,
): Promise<Result> {
  const timeoutMs = readTimeoutMs(response.req) ?? waitMs + CALL_TIMEOUT_MS;
  const controller = new AbortController();
  const giveUp = (detail: string): void => controller.abort(new Problem('timeout', detail));
  const onClose = (): void => giveUp('The caller stopped waiting.');
  const timer = setTimeout(giveUp, timeoutMs, `The answer was not ready within ${timeoutMs} ms.`);
  response.on('close', onClose);
  if (response.req.socket.destroyed) onClose();
  try {
    return await run(controller.signal);
  } finally {
    clearTimeout(timer);
    response.off('close', onClose);
  }
}

/** Why a call failed. To the ledger an abort is one more outage, so the signal's own reason comes first. */
export function causeOf(error: unknown, signal?: AbortSignal): Problem {
  const cause: unknown = signal?.aborted ? signal.reason : error;
  return cause instanceof Problem ? cause : new Problem('internal', String(cause));
}
