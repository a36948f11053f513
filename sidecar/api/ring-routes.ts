import type { Placement } from '../placement/placement.ts';
import type { Routes } from './api.ts';
import { ownerRoutes } from './ring-routes/owner.ts';
import { previewRoutes } from './ring-routes/preview.ts';
import { SlowLane } from './ring-routes/slow-lane.ts';
import { tableRoutes } from './ring-routes/table.ts';

/** Who owns what. `instance` is this member's. */
export function ringRoutes(placement: Placement, instance: string): Routes {
  const lane = new SlowLane();
  const parts = [
    ownerRoutes(placement, instance, lane),
    tableRoutes(placement),
    previewRoutes(placement, lane),
  ];
  return (api) => {
    for (const addRoutes of parts) addRoutes(api);
  };
}
