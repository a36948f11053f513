/** Each case is a change to the healthy series. */
import {
  CLUSTER,
  EXCLUSIVE,
  MINUTES,
  always,
  atFirst,
  certificateDaysLeft,
  condition,
  handoffs,
  lapses,
  ledgerCalls,
  operator,
  perMinute,
  requests,
  sidecar,
  silent,
  viewStale,
  type Series,
} from './healthy-series.ts';
import { STORE_CASES } from './store-cases.ts';

interface Cases {
  /** Of the alert, besides those that its rule adds. */
  labels: Record<string, string>;
  /** This alert, and no other, is firing at `atMinute`. */
  fires: Record<string, Series>;
  atMinute: number;
  /** No alert ever fires. */
  quiet: Record<string, Series>;
}

const NOT_CONVERGED = condition('Converged', always(0));

const MIB = 1024 * 1024;

/** `count` Clusters, each of which keeps that much in the ledger. */
function clustersUsing(count: number, room: 'entries' | 'bytes', amount: number): Series {
  const clusters = Array.from({ length: count }, (_, index) => ({ ...CLUSTER, cluster_name: `c${index}` }));
  return Object.assign({}, ...clusters.map((labels) => operator(`ledger_${room}`, always(amount), labels)));
}

export const ALERT_CASES: Record<string, Cases> = {
  ...STORE_CASES,
  RingsideClusterNotReady: {
    labels: CLUSTER,
    atMinute: 30,
    fires: { 'no member serves': { ...condition('Ready', always(0)), ...NOT_CONVERGED } },
    quiet: { 'the first pods start slowly': condition('Ready', atFirst(8, 0, 1)) },
  },
  RingsideClusterSplit: {
    labels: CLUSTER,
    atMinute: 30,
    fires: { 'a split lasts': { ...condition('Split', always(1)), ...NOT_CONVERGED } },
    quiet: { 'a split heals': condition('Split', atFirst(3, 1, 0)) },
  },
  RingsideClusterNotConverged: {
    labels: CLUSTER,
    atMinute: 26,
    fires: {
      'a rollout stalls': NOT_CONVERGED,
      'a sidecar is in a crash loop': {
        ...NOT_CONVERGED,
        ...sidecar('up', '1 0 0 '.repeat(MINUTES / 3).trim(), {}, ['carts-1']),
      },
    },
    quiet: { 'a silent member comes back': condition('Converged', atFirst(20, 0, 1)) },
  },
  RingsideSidecarMissing: {
    labels: CLUSTER,
    atMinute: 30,
    fires: { 'a pod stays without one': { ...condition('SidecarMissing', always(1)), ...NOT_CONVERGED } },
    quiet: { 'the pod is replaced': condition('SidecarMissing', atFirst(8, 1, 0)) },
  },
  RingsideProtocolBlocked: {
    labels: CLUSTER,
    atMinute: 10,
    fires: { 'a policy blocks UDP': condition('ProtocolBlocked', always(1)) },
    quiet: { 'datagrams are lost for a while': condition('ProtocolBlocked', atFirst(8, 1, 0)) },
  },
  RingsideRotationStuck: {
    labels: CLUSTER,
    atMinute: 15,
    fires: { 'a member never acknowledges': condition('RotationStuck', always(1)) },
    quiet: { 'the member catches up': condition('RotationStuck', atFirst(12, 1, 0)) },
  },
  RingsideClusterNotScraped: {
    labels: CLUSTER,
    atMinute: 15,
    fires: {
      'no sidecar is discovered': silent('ringside-sidecar'),
      'no sidecar is reached': { ...silent('ringside-sidecar'), ...sidecar('up', always(0)) },
    },
    quiet: { 'one sidecar is not reached': sidecar('up', always(0), {}, ['carts-1']) },
  },
  RingsideRequestsFailing: {
    labels: CLUSTER,
    atMinute: 15,
    fires: {
      'a tenth fail, of two kinds': {
        ...requests('timeout', perMinute(30)),
        ...requests('app_unreachable', perMinute(30)),
      },
      'all fail': { ...requests('answered', always(0)), ...requests('no_owner', perMinute(5)) },
    },
    quiet: {
      'a few fail': requests('timeout', perMinute(20)),
      'callers are at fault': {
        ...requests('invalid_key', perMinute(600)),
        ...requests('aborted', perMinute(600)),
      },
      'one burst fails': requests('owner_unreachable', atFirst(20, 0, 5000)),
      'an idle ring has a stray failure now and then': {
        ...requests('answered', always(0)),
        ...requests('timeout', perMinute(0.25)),
      },
    },
  },
  RingsideHandoffsLate: {
    labels: CLUSTER,
    atMinute: 22,
    fires: {
      'an app does not acknowledge': handoffs('released_late', atFirst(20, 0, 4096)),
      'an old owner does not answer': handoffs('acquired_late', atFirst(20, 0, 1)),
    },
    quiet: { 'a hand-off was late long ago': handoffs('released_late', always(4096)) },
  },
  RingsideViewStale: {
    labels: CLUSTER,
    atMinute: 14,
    fires: {
      'the ledger goes down': {
        ...viewStale(atFirst(10, 0, 1)),
        ...lapses('ledger', atFirst(10, 0, 1)),
        ...ledgerCalls('get', 'done', '0+48x9 432+0x50'),
        ...ledgerCalls('get', 'ledger_unavailable', '_x10 48+48x50'),
      },
      'one member never reads the view': { ...EXCLUSIVE, ...viewStale(always(1), ['carts-1']) },
    },
    quiet: {
      'the ledger is away for a minute': { ...EXCLUSIVE, ...viewStale('0+0x9 1 1 0+0x48') },
    },
  },
  RingsideLeasesLapsing: {
    labels: CLUSTER,
    atMinute: 31,
    fires: {
      'members stand still every 10 minutes': {
        ...EXCLUSIVE,
        ...lapses('pause', [0, 1, 2, 3, 4, 5].map((count) => `${count}+0x9`).join(' ')),
      },
    },
    quiet: { 'every lease lapses once': { ...EXCLUSIVE, ...lapses('ledger', atFirst(20, 0, 1)) } },
  },
  RingsideLedgerCallsFailing: {
    labels: CLUSTER,
    atMinute: 17,
    fires: {
      'an affinity ring cannot reach it': {
        ...ledgerCalls('get', 'ledger_unavailable', perMinute(5)),
        ...ledgerCalls('put', 'ledger_unavailable', perMinute(5)),
      },
      'the view is read, but a few writes all go unanswered': {
        ...EXCLUSIVE,
        ...ledgerCalls('put', 'unknown', perMinute(1)),
      },
    },
    quiet: {
      'a few reads fail': { ...EXCLUSIVE, ...ledgerCalls('get', 'ledger_unavailable', perMinute(2)) },
      'writes lose races, or are too large': {
        ...ledgerCalls('put', 'conflict', perMinute(100)),
        ...ledgerCalls('put', 'too_large', perMinute(100)),
      },
      'the operator restarts': ledgerCalls('put', 'ledger_unavailable', atFirst(20, 0, 500)),
      'an idle ring has a stray failure now and then': ledgerCalls('put', 'unknown', perMinute(0.25)),
    },
  },
  RingsideLedgerRefusing: {
    labels: CLUSTER,
    atMinute: 17,
    fires: {
      'the app writes too fast': ledgerCalls('put', 'overloaded', perMinute(100)),
      'the store is full': ledgerCalls('put', 'store_full', perMinute(1)),
    },
    quiet: { 'one burst is refused': ledgerCalls('list', 'overloaded', atFirst(20, 0, 500)) },
  },
  RingsideLedgerNearlyFull: {
    labels: CLUSTER,
    atMinute: 15,
    fires: {
      'it has 1,700 entries': operator('ledger_entries', always(1700), CLUSTER),
      'it has 7 MiB': operator('ledger_bytes', always(7 * MIB), CLUSTER),
    },
    quiet: {
      'both replicas count three quarters': {
        ...operator('ledger_entries', always(1500), CLUSTER),
        ...operator('ledger_bytes', always(6 * MIB), CLUSTER),
      },
      'many locks are held for a while': operator('ledger_entries', atFirst(10, 1900, 100), CLUSTER),
    },
  },
  RingsideSharedLedgerNearlyFull: {
    labels: {},
    atMinute: 15,
    fires: {
      'eleven Clusters have 1,500 entries each': clustersUsing(11, 'entries', 1500),
      'five have 6 MiB each': clustersUsing(5, 'bytes', 6 * MIB),
    },
    quiet: {
      'both replicas count three quarters': {
        ...clustersUsing(10, 'entries', 1500),
        ...clustersUsing(4, 'bytes', 6 * MIB),
      },
    },
  },
  RingsideOperatorDown: {
    labels: {},
    atMinute: 5,
    fires: { 'no replica runs': silent('ringside-operator'), 'none leads': operator('leader', always(0)) },
    quiet: {
      'the other replica takes over': {
        ...operator('leader', '1+0x9 stale', {}, ['operator-a']),
        ...operator('leader', atFirst(12, 0, 1), {}, ['operator-b']),
      },
    },
  },
  RingsideOperatorReconcilesFailing: {
    labels: {},
    atMinute: 20,
    fires: {
      'one Cluster of many fails at every retry': operator(
        'reconciles_total',
        perMinute(1),
        { result: 'error' },
        ['operator-a'],
      ),
    },
    quiet: {
      'the API server restarts': operator('reconciles_total', atFirst(20, 0, 500), { result: 'error' }),
      'writes conflict': operator('reconciles_total', perMinute(50), { result: 'conflict' }),
    },
  },
  RingsideOperatorCacheStale: {
    labels: { pod: 'operator-b' },
    atMinute: 11,
    fires: {
      'one replica cannot watch': operator('cache_age_seconds', perMinute(60), { resource: 'pods' }, [
        'operator-b',
      ]),
    },
    quiet: {
      'the API server is away for 8 minutes': operator('cache_age_seconds', '0+60x8 0+0x51', {
        resource: 'pods',
      }),
    },
  },
  RingsideWebhookCertificateExpiring: {
    labels: {},
    atMinute: 15,
    fires: {
      'six days are left': certificateDaysLeft(6),
      'one replica still has the old one': certificateDaysLeft(1, ['operator-b']),
    },
    quiet: {
      'eight days are left': certificateDaysLeft(8),
      'the webhook is off': operator('webhook_certificate_expiry_timestamp_seconds', '_'),
    },
  },
};

/** A pod every 5 minutes, each living for 10. */
const TURNOVER = Array.from({ length: MINUTES / 5 }, (_, index) =>
  sidecar('up', `_x${5 * index + 1} 1+0x9 stale`, {}, [`carts-new-${index}`]),
);

/** A pod every minute, whose first scrape comes before an operator has linked to it. */
const STALE_STARTS = Array.from({ length: 20 }, (_, index) => {
  const [pods, unborn] = [[`carts-new-${index}`], `_x${index + 1}`];
  const failed = { operation: 'get', result: 'ledger_unavailable' };
  return {
    ...sidecar('up', `${unborn} 1+0x9 stale`, {}, pods),
    ...viewStale(`${unborn} 1 0+0x8 stale`, pods),
    ...sidecar('ringside_ledger_calls_total', `${unborn} 2 20+0x8 stale`, failed, pods),
  };
});

/** No alert ever fires in these. */
export const EVERYDAY_CASES: Record<string, Series> = {
  'all is well': {},
  'a rollout of a new version takes an hour': Object.assign(
    {
      ...NOT_CONVERGED,
      ...condition('VersionSkew', always(1)),
      ...handoffs('released', perMinute(1000)),
    },
    ...TURNOVER,
  ),
  'an exclusive ring is rolled out': Object.assign({ ...EXCLUSIVE }, ...STALE_STARTS),
  'the Cluster is scaled to zero': {
    ...silent('ringside-sidecar'),
    ...operator('cluster_pods', always(0), CLUSTER),
    ...condition('Ready', always(0)),
    ...NOT_CONVERGED,
  },
};
