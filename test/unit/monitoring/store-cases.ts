/** As alert-cases.ts, for the alerts on the store. */
import {
  CLUSTER,
  MINUTES,
  always,
  atFirst,
  condition,
  operator,
  perMinute,
  sidecar,
  type Series,
} from './healthy-series.ts';

const ONE = ['carts-1'];

const gauge = (name: string, values: string, pods?: string[]) =>
  sidecar(`ringside_store_${name}`, values, {}, pods);
const events = (event: string, values: string, pods = ONE) =>
  sidecar('ringside_store_events_total', values, { event }, pods);
const operations = (outcome: string, values: string) =>
  sidecar('ringside_map_operations_total', values, { outcome });
const calls = (route: string, code: number, values: string) =>
  sidecar('ringside_api_requests_total', values, { route, code });

const ring = (pods: string, copies: string): Series => ({
  ...operator('cluster_pods', pods, CLUSTER),
  ...operator('cluster_store_copies', copies, CLUSTER),
  ...operator('cluster_store_replicas', always(3), CLUSTER),
});

const filled = (used: string, evictable: number): Series => ({
  ...gauge('budget_bytes', always(100)),
  ...gauge('used_bytes', always(evictable + 10)),
  ...gauge('used_bytes', used, ONE),
  ...gauge('evictable_bytes', always(evictable)),
});

/** A pod every 2 minutes, each copying for 3. */
const COPYING_STARTS = Array.from({ length: MINUTES / 2 }, (_, index) =>
  gauge('filling_partitions', `_x${2 * index + 1} 900+0x2 0+0x9 stale`, [`carts-new-${index}`]),
);

export const STORE_CASES = {
  RingsideStoreDataLost: {
    labels: CLUSTER,
    atMinute: 5,
    fires: {
      'every holder is gone, so no sidecar knows': condition('DataLost', always(1)),
      'a member finds partitions lost': gauge('lost_partitions', always(7), ONE),
    },
    quiet: {
      'pods with volumes start a minute apart': {
        ...condition('DataLost', atFirst(2, 1, 0)),
        ...gauge('lost_partitions', atFirst(2, 7, 0)),
      },
    },
  },
  RingsideStoreUnderReplicated: {
    labels: CLUSTER,
    atMinute: 30,
    fires: {
      'a member never finishes copying': gauge('filling_partitions', always(40), ONE),
      'a replica is never given what it missed': gauge('replicas_behind', always(1), ONE),
      'the third pod stays drained': ring(always(3), atFirst(5, 3, 2)),
    },
    quiet: {
      'two members, and many clients': {
        ...ring(always(9), always(2)),
        ...condition('UnderReplicated', always(1)),
      },
      'the ring is scaled down to one': ring(atFirst(5, 3, 1), atFirst(5, 3, 1)),
      'a rollout takes an hour': Object.assign({}, ...COPYING_STARTS),
    },
  },
  RingsideStoreNearlyFull: {
    labels: CLUSTER,
    atMinute: 15,
    fires: { 'one member is at 85%': filled(always(90), 5) },
    quiet: {
      'a cache fills its budget': filled(always(100), 25),
      'a large blob is kept for a while': filled(atFirst(10, 90, 10), 0),
    },
  },
  RingsideStoreOperationsFailing: {
    labels: CLUSTER,
    atMinute: 20,
    fires: {
      'a tenth of the operations in batches miss their quorum': {
        ...operations('done', perMinute(900)),
        ...operations('no_quorum', perMinute(100)),
      },
      'uploads fail, among many reads of maps': {
        ...calls('/v1/maps/:map/:key', 200, perMinute(10_000)),
        ...calls('/v1/blobs', 507, perMinute(5)),
      },
    },
    quiet: {
      "most errors are the callers' own, or another route's": {
        ...operations('done', perMinute(100)),
        ...operations('precondition_failed', perMinute(900)),
        ...operations('no_quorum', perMinute(40)),
        ...calls('/v1/blobs/:id', 404, perMinute(100)),
        ...calls('/v1/owner/:key', 503, perMinute(100)),
      },
      'a member freezes once, and a rare call keeps failing': {
        ...operations('no_quorum', atFirst(20, 0, 5000)),
        ...calls('/v1/directory/:key', 504, perMinute(0.2)),
      },
    },
  },
  RingsideStoreCorruptCopies: {
    labels: CLUSTER,
    atMinute: 15,
    fires: {
      'a read finds one': events('corrupt', atFirst(10, 0, 1)),
      'a new pod finds some before its first scrape': events('corrupt', '_x10 3+0x50', ['carts-new']),
      'a blob has no sound copy': sidecar('ringside_blob_events_total', atFirst(10, 0, 1), {
        event: 'damaged',
      }),
    },
    quiet: {
      'copies are repaired, and blobs stored': {
        ...events('corrupt', always(0)),
        ...events('repaired', perMinute(5)),
        ...sidecar('ringside_blob_events_total', perMinute(5), { event: 'stored' }),
      },
    },
  },
  RingsideStoreLateReturn: {
    labels: CLUSTER,
    atMinute: 15,
    fires: {
      'a long partition heals': events('late_return', atFirst(10, 0, 1)),
      'a pod starts on an old volume': events('late_return', '_x10 1+0x50', ['carts-new']),
    },
    quiet: {
      'a member returns in time': {
        ...events('late_return', always(0)),
        ...events('hinted', atFirst(10, 0, 900)),
      },
    },
  },
};
