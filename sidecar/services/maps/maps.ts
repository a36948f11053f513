import type { Service } from '../service.ts';
import { batchRoute } from './batch-route.ts';
import { keyRoutes } from './key-routes.ts';
import { scanRoutes } from './scan-routes.ts';
import { usageRoutes } from './usage-routes.ts';

export const mapService: Service = ({ store, metrics }) => {
  const outcomes = metrics.tally(
    'map_operations_total',
    "Operations on maps' keys that came in at this member, alone or in a batch: `done`, or the error's code.",
    'outcome',
    ['done'],
  );
  const durations = metrics.histogram(
    'map_call_seconds',
    'The time that the store took over one operation, outside a batch.',
  );
  return (api) => {
    keyRoutes(store, outcomes, durations)(api);
    batchRoute(store, outcomes)(api);
    scanRoutes(store)(api);
    usageRoutes(store)(api);
  };
};
