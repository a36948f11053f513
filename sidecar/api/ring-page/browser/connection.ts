import { describeFailure, getSelf, readEvents, type ClusterEvent, type SelfDescription } from './api.ts';

/** Two of the sidecar's heartbeats, and some. A forward can hang without ever closing. */
const MAX_SILENCE_MS = 35_000;
const FIRST_RETRY_MS = 250;
const MAX_RETRY_MS = 3000;

export interface ConnectionListener {
  /** `self` is who sent them: after a break, the same port may lead to another member. */
  onEvents(events: ClusterEvent[], self: SelfDescription): void;
  onBreak(reason: string): void;
}

/** Follows the event stream through any number of breaks, until `stop`. */
async function follow(listener: ConnectionListener, stop: AbortSignal): Promise<void> {
  let retryMs = FIRST_RETRY_MS;
  while (!stop.aborted) {
    const attempt = new AbortController();
    const abort = (): void => attempt.abort();
    stop.addEventListener('abort', abort);
    let silence = window.setTimeout(abort, MAX_SILENCE_MS);
    let reason = 'The sidecar ended the stream.';
    try {
      const self = await getSelf();
      for await (const events of readEvents(attempt.signal)) {
        window.clearTimeout(silence);
        silence = window.setTimeout(abort, MAX_SILENCE_MS);
        retryMs = FIRST_RETRY_MS;
        if (events.length > 0) listener.onEvents(events, self);
      }
    } catch (error) {
      reason = describeFailure(error);
    }
    abort();
    window.clearTimeout(silence);
    stop.removeEventListener('abort', abort);
    if (stop.aborted) return;
    listener.onBreak(reason);
    await new Promise((resolve) => window.setTimeout(resolve, retryMs));
    retryMs = Math.min(retryMs * 2, MAX_RETRY_MS);
  }
}

/** A browser opens six connections to a host, so hidden tabs that kept theirs would starve the one in view. */
export function followWhileVisible(listener: ConnectionListener): void {
  let following: AbortController | undefined;
  const review = (): void => {
    following?.abort();
    following = new AbortController();
    if (!document.hidden) void follow(listener, following.signal);
  };
  document.addEventListener('visibilitychange', review);
  review();
}
