import { onDemand } from '../../telemetry/descriptors.ts';
import type { Service } from '../service.ts';
import { keyRoutes } from './key-routes.ts';
import { listRoute } from './list-route.ts';
import type { RecordStore } from './store.ts';

const loadStore = onDemand(() => import('./store.ts'));

export const recordService: Service = ({ ledger, metrics }) => {
  let store: RecordStore | undefined;
  const watches = new Set<AbortController>();
  const attempts = metrics.tally(
    'record_write_attempts_total',
    "Conditional writes of records, by the ledger's answer. A conflict or an unknown outcome costs a read.",
    'outcome',
    ['done', 'conflict', 'unknown'],
  );
  const durations = metrics.histogram(
    'record_write_seconds',
    'The time that a put or a delete of a record took, queueing and retries included.',
  );
  metrics.gauge('record_writes', 'Puts and deletes of records in progress.', [], (report) =>
    report(store?.writesInProgress ?? 0),
  );
  metrics.gauge('record_watches', 'Open watches of records.', [], (report) => report(watches.size));

  const open = async (): Promise<RecordStore> => {
    if (store) return store;
    const { RecordStore } = await loadStore();
    return (store ??= new RecordStore(ledger, attempts));
  };
  return (api) => {
    keyRoutes(open, durations)(api);
    listRoute(ledger, watches)(api);
  };
};
