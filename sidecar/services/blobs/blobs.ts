import { setTimeout as sleep } from 'node:timers/promises';
import { onDemand } from '../../telemetry/descriptors.ts';
import type { Tally } from '../../telemetry/metrics.ts';
import type { Service, ServiceContext } from '../service.ts';
import type { Janitor } from './janitor.ts';
import { blobRoutes } from './routes.ts';
import { Space } from './spaces.ts';
import type { Transfers } from './transfers.ts';

const loadTransfers = onDemand(() => import('./transfers.ts'));
const loadJanitor = onDemand(() => import('./janitor.ts'));

const JANITOR_ROUND_MS = 2000;

export const blobService: Service = (context) => {
  const { store, membership, metrics, log } = context;
  let transfers: Transfers | undefined;
  const events = metrics.tally(
    'blob_events_total',
    'Blobs `stored`, `deduplicated` or `deleted`; parts `healed` after failing their hash; downloads that found a blob `damaged`, or were `cut` short by the store; and `abandoned` calls that were cleaned up.',
    'event',
    ['stored', 'deduplicated', 'deleted', 'healed', 'damaged', 'cut', 'abandoned'],
  );
  const bytes = metrics.tally(
    'blob_bytes_total',
    'Content that came `in` by finished uploads, and went `out` in downloads.',
    'direction',
    ['in', 'out'],
  );
  metrics.gauge('blob_calls', 'Uploads, downloads and deletions in progress.', [], (report) =>
    report(transfers?.calls ?? 0),
  );

  // A member tells the others when it opens the store, which is a change.
  const onChange = (): void => {
    if (!store.isInUse) return;
    membership.off('change', onChange);
    void watchIntents(context, events);
  };
  membership.on('change', onChange);

  return blobRoutes(async () => {
    if (transfers) return transfers;
    const [opened, { Transfers }] = await Promise.all([store.open(), loadTransfers()]);
    const { instance } = membership.self;
    return (transfers ??= new Transfers({ store: opened, instance, events, bytes, log }));
  });
};

/** Any member may be left with an intent, even one that has never had a blob call. */
async function watchIntents({ store, membership, log }: ServiceContext, events: Tally): Promise<never> {
  let janitor: Janitor | undefined;
  for (;;) {
    await sleep(JANITOR_ROUND_MS, undefined, { ref: false });
    const { opened } = store;
    if (!opened?.core.shelf.inventory.spaces.has(Space.intents)) continue;
    janitor ??= new (await loadJanitor()).Janitor(opened, membership, events, log);
    await janitor.makeRound();
  }
}
