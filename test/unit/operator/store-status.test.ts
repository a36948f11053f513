import { expect, test } from 'vitest';
import { clusterStatusSchema } from '../../../operator/cluster/status-schema.ts';
import { registerOperatorGauges } from '../../../operator/metrics.ts';
import { planCluster } from '../../../operator/reconciler/plan.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';
import { statusSchema } from '../../../sidecar/transport/control.ts';
import { pack, unpack } from '../../../sidecar/transport/wire.ts';
import { KEYRING, NOW_MS, aCluster, aPod, aStatus, healthy } from './objects.ts';

const OLD_MS = NOW_MS - 1_000_000;
const NEW_MS = NOW_MS + 1000;
const MINUTE_MS = 60_000;
const DAY_MS = 24 * 60 * MINUTE_MS;

interface Member {
  store?: object;
  rings?: string[];
  is?: 'silent' | 'waiting' | 'terminating';
}

function holder(more: object = {}): Member {
  const counts = { replicas: 3, copies: 3, fillingPartitions: 0, lostPartitions: 0 };
  return { store: { sinceMs: OLD_MS, hasData: true, isDurable: false, ...counts, ...more } };
}
const durable = () => holder({ isDurable: true });

/** A Cluster whose only memory between reconciles is its status, as the API server would return it. */
class Ring {
  cluster = aCluster();
  nowMs = NOW_MS;
  writes = 0;
  recheckAfterMs: number | undefined;
  readonly notices: string[] = [];

  constructor(...members: Member[]) {
    this.see(members);
  }

  get store() {
    return this.cluster.status!.store;
  }

  condition(type: string): string {
    const { status, reason } = this.cluster.status!.conditions.find((one) => one.type === type)!;
    return `${status} ${reason}`;
  }

  /** Reconciles now, and again after `forMs`. */
  see(members: Member[], forMs = 0, more: object = {}) {
    const pods = members.map(({ is }, index) => {
      const pod = aPod(
        `p${index}`,
        is === 'terminating' ? { deletionTimestamp: '2030-01-01T00:00:00Z' } : {},
      );
      return is === 'waiting' ? { ...pod, status: { phase: 'Pending' } } : pod;
    });
    const reports = new Map();
    members.forEach(({ is, ...fields }, index) => {
      const status = unpack(statusSchema, pack(aStatus(fields)));
      const report =
        is === 'silent' ? { state: 'silent', cause: 'no answer' } : { state: 'reporting', status };
      if (is !== 'waiting') reports.set(pods[index].metadata.uid, report);
    });
    for (const stepMs of [0, forMs]) {
      this.nowMs += stepMs;
      const plan = planCluster(
        healthy({ cluster: this.cluster, pods, reports, ...more }),
        this.nowMs,
        KEYRING,
      );
      this.recheckAfterMs = plan.recheckAfterMs;
      const write = plan.writes.find(({ subresource }) => subresource === 'status');
      if (!write) continue;
      const status = clusterStatusSchema.parse(JSON.parse(JSON.stringify(write.operations[0].value)));
      this.cluster = { ...this.cluster, status };
      this.writes++;
      for (const { type, reason } of write.notices)
        if (!['Serving', 'TooFewMembers'].includes(reason)) this.notices.push(`${type} ${reason}`);
    }
  }
}

test('a Cluster that never used the store shows none, and no alarm', () => {
  const ring = new Ring({}, {});
  ring.see([], MINUTE_MS);
  expect(ring.store).toBeUndefined();
  expect(ring.condition('UnderReplicated')).toBe('False StoreNotInUse');
  expect(ring.condition('DataLost')).toBe('False NoLossSeen');
  expect(ring.notices).toEqual([]);
});

test('a small ring is stated, and stays ready with no Event', () => {
  const ring = new Ring(holder({ copies: 1 }));
  expect(ring.store).toMatchObject({ sinceMs: OLD_MS, hasData: true, replicas: 3, copies: 1 });
  expect(ring.condition('UnderReplicated')).toBe('True FewerMembersThanReplicas');
  expect(ring.condition('Ready')).toBe('True Serving');
  expect(ring.notices).toEqual([]);
});

test('a steady store is written once, and one that keeps emptying at most twice in 5 minutes', () => {
  const steady = new Ring(holder(), holder(), holder());
  steady.see([holder(), holder(), holder()], DAY_MS);
  expect(steady.writes).toBe(1);

  const ring = new Ring(holder());
  for (let second = 0; second < 400; second++) ring.see([holder({ hasData: second % 2 === 0 })], 1000);
  expect(ring.writes).toBe(3);
});

test('a rollout shows filling, and no loss even when only terminating members hold the data', () => {
  const ring = new Ring(holder(), holder());
  const leaving: Member = { ...holder(), is: 'terminating' };
  ring.see([leaving, leaving, {}, { is: 'waiting' }], MINUTE_MS);
  const filling = (fillingPartitions) => holder({ hasData: false, fillingPartitions });
  ring.see([leaving, filling(100), filling(20)], MINUTE_MS);
  expect(ring.store.fillingPartitions).toBe(120);
  expect(ring.condition('UnderReplicated')).toBe('True Filling');
  ring.see([holder(), holder(), holder()], MINUTE_MS);
  expect(ring.condition('UnderReplicated')).toBe('False Replicated');
  expect(ring.notices).toEqual([]);
});

test.for<[string, Member, Member[]]>([
  ['new members know nothing', holder(), [{}, {}]],
  ['new members have founded another store', holder(), [holder({ sinceMs: NEW_MS })]],
  ['there are no pods', holder(), []],
  ['no sidecar runs', holder(), [{ is: 'waiting' }]],
  ['only a client remembers', holder(), [{}, { ...holder(), rings: [] }]],
  ['every volume comes back empty', durable(), [{}, {}]],
])('D2: loss is reported once when %s', ([, first, members]) => {
  const ring = new Ring(first);
  ring.see(members);
  expect(ring.condition('DataLost')).toBe('False NoLossSeen');
  expect(ring.recheckAfterMs).toBeLessThanOrEqual(10_000);
  ring.see(members, ring.recheckAfterMs);
  expect(ring.condition('DataLost')).toBe('True AllHoldersGone');
  expect(ring.store.loss.sinceMs).toBe(OLD_MS);
  const { writes } = ring;
  ring.see(members, MINUTE_MS);
  expect([ring.writes, ring.notices]).toEqual([writes, ['Warning AllHoldersGone']]);
});

test.for<[string, Member, Member[], object?]>([
  ['no member can be reached', holder(), [{ is: 'silent' }]],
  ['one member cannot be reached', holder(), [{ is: 'silent' }, holder({ sinceMs: NEW_MS })]],
  ['a member is still learning', holder(), [holder({ sinceMs: null, hasData: false })]],
  ['a restarted operator has yet to hear the members', holder(), [{}], { reports: undefined }],
  ['volumes have no pods', durable(), []],
  ["a volume's pod has yet to start", durable(), [{}, { is: 'waiting' }]],
])('no loss is reported while %s, and the store is remembered', ([, first, members, more]) => {
  const ring = new Ring(first);
  ring.see(members, 2 * DAY_MS, more);
  expect(ring.notices).toEqual([]);
  expect(ring.store).toMatchObject({ sinceMs: OLD_MS, hasData: true });
  ring.see([{}], MINUTE_MS);
  expect(ring.condition('DataLost')).toBe('True AllHoldersGone');
});

test('a holder that is late to report, a merge with an older store, and an emptied store are no loss', () => {
  const ring = new Ring(holder());
  ring.see([{}], 5000);
  ring.see([holder()], MINUTE_MS);
  ring.see([{}], 5000);
  ring.see([holder({ sinceMs: OLD_MS - 1 })], MINUTE_MS);
  expect(ring.store.sinceMs).toBe(OLD_MS - 1);
  ring.see([holder({ sinceMs: OLD_MS - 1, hasData: false })], 5 * MINUTE_MS);
  ring.see([], MINUTE_MS);
  expect([ring.store, ring.notices]).toEqual([undefined, []]);
});

test('a loss clears when the old store returns, or after a day, and a second one is told too', () => {
  const [returned, forgotten, unlucky] = [1, 2, 3].map(() => new Ring(holder()));
  for (const ring of [returned, forgotten, unlucky]) ring.see([holder({ sinceMs: NEW_MS })], MINUTE_MS);
  returned.see([holder({ sinceMs: NEW_MS }), holder()]);
  forgotten.see([holder({ sinceMs: NEW_MS })], DAY_MS - MINUTE_MS);
  expect(forgotten.condition('DataLost')).toBe('True AllHoldersGone');
  forgotten.see([holder({ sinceMs: NEW_MS })], forgotten.recheckAfterMs);
  for (const ring of [returned, forgotten])
    expect(ring.notices).toEqual(['Warning AllHoldersGone', 'Normal NoLossSeen']);
  unlucky.see([], MINUTE_MS);
  expect(unlucky.notices).toEqual(['Warning AllHoldersGone', 'Warning AllHoldersGone']);
});

test('lost partitions are summed, outlast silence, and reach the metrics', async () => {
  const ring = new Ring(holder({ lostPartitions: 5 }), holder({ lostPartitions: 2 }));
  ring.see([{ is: 'silent' }, { is: 'silent' }], MINUTE_MS);
  expect(ring.condition('UnderReplicated')).toBe('Unknown StoreUnheard');
  expect(ring.notices).toEqual(['Warning PartitionsLost']);

  const metrics = new Metrics();
  const others = { caches: () => [], isLeader: () => true, queueDepth: () => 0, linkCount: () => 0 };
  registerOperatorGauges(metrics, { clusters: () => [ring.cluster], certificateExpiresAtMs() {}, ...others });
  const labels = 'cluster_namespace="shop",cluster_name="docs"';
  const text = await metrics.render();
  expect(text).toContain(`ringside_operator_cluster_store_lost_partitions{${labels}} 7`);
  expect(text).toContain(`ringside_operator_cluster_condition{${labels},condition="DataLost"} 1`);

  ring.see([holder(), holder()]);
  expect(ring.condition('DataLost')).toBe('False NoLossSeen');
});
