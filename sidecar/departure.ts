import { setTimeout as sleep } from 'node:timers/promises';
import type { Membership } from './membership/membership.ts';
import type { Ownership } from './ownership/ownership.ts';
import type { Deliveries } from './proxy/deliveries.ts';
import type { HttpPort } from './proxy/http-port.ts';
import type { Router } from './proxy/router.ts';
import type { Serving } from './serving.ts';
import type { Store } from './store/store.ts';
import type { Links } from './transport/links.ts';

/** The longest that a member that has handed off its keys waits for the requests that came in through it. */
const LAST_REQUESTS_MS = 10_000;
/** Callers that were busy get this long to send on their open connections, and be told to close them. */
const LULL_MS = 250;
/** The longest that it then waits for its peers to finish with their links. */
const FAREWELL_MS = 1000;

export interface Departing {
  ports: HttpPort[];
  serving: Serving;
  ownership: Ownership;
  deliveries: Deliveries;
  router: Router;
  membership: Membership;
  links: Links;
  store: Store;
  farewells: (() => Promise<void>)[];
}

/** Hands off the member's keys and copies, finishes its requests, and leaves the ring. */
export async function depart({
  ports,
  serving,
  ownership,
  deliveries,
  router,
  membership,
  links,
  store,
  farewells,
}: Departing): Promise<void> {
  const areCallersDone = (): boolean =>
    [router, store].every(
      ({ inFlight, lastAtMs }) => inFlight === 0 && performance.now() - lastAtMs >= LULL_MS,
    );
  for (const port of ports) port.windDown();
  // With nothing to hand off, the news of leaving says it all, and nobody has to ask for its keys.
  // A seat in the view is another matter: left behind, it would hold them up for a lease.
  const hasWork = !deliveries.isIdle || ownership.isFollowed || store.isInUse || !areCallersDone();
  if (hasWork || ownership.exclusivity) await serving.withdraw();
  // Only now, since the app acknowledges hand-offs through the API.
  for (const port of ports) port.stopAccepting();
  const dueMs = performance.now() + LAST_REQUESTS_MS;
  while (!areCallersDone() && performance.now() < dueMs) {
    router.dismissStreams();
    await sleep(5);
  }
  await Promise.all(farewells.map((farewell) => farewell()));
  store.reportDeparture();
  membership.leave();
  // A request already on its way here is refused, and re-routed. A closed link would leave it in doubt.
  for (const link of links.all) link.retire();
  // The end of a response may still be on its way to a slow reader.
  await until(() => ![...links.all].some((link) => link.hasStreams), dueMs);
  await until(() => links.all.size === 0, performance.now() + FAREWELL_MS);
  links.close();
  await store.close();
}

async function until(isDone: () => boolean, deadlineMs: number): Promise<void> {
  while (!isDone() && performance.now() < deadlineMs) await sleep(5);
}
