/**
 * The `store` block of a Cluster's status. It is also the operator's memory: members that replace all
 * the holders of in-memory data cannot know that there was any.
 */
import { DEFAULT_RING } from '../../sidecar/config/fields.ts';
import type { MemberStatus } from '../../sidecar/transport/control.ts';
import { instant, type StoreStatus, type Verdict } from '../cluster/status-schema.ts';
import type { Reports } from '../members/fleet.ts';
import type { MemberPod } from '../members/member-pods.ts';

/** Pods' statuses and members' reports both trail the truth by a few seconds. */
const LOSS_AFTER_MS = 10_000;
const LOSS_SHOWN_MS = 24 * 3_600_000;
/** A store that keeps filling and emptying rewrites the status twice in this time at most. */
const HAS_DATA_HOLD_MS = 5 * 60_000;

type StoreReport = NonNullable<MemberStatus['store']>;
type Founding = Pick<
  StoreStatus,
  'sinceMs' | 'hasData' | 'hasDataTime' | 'isDurable' | 'missingTime' | 'loss'
>;

export interface StorePlan {
  /** Nothing while the store is not in use, and has lost nothing. */
  status: StoreStatus | undefined;
  underReplicated: Verdict;
  dataLost: Verdict;
  recheckAfterMs: number | undefined;
}

/** What is heard from the members of the default ring. A client holds no data, whatever it knows. */
interface Census {
  /** Terminating members included: they hold data until they have handed it over. */
  all: StoreReport[];
  staying: StoreReport[];
  /** A sidecar that runs does not report, or has yet to learn when the store was founded. */
  isPartial: boolean;
  /** Some volume may have no sidecar running on it. */
  hasUnseenDisks: boolean;
}

export function planStore(
  pods: MemberPod[],
  reports: Reports,
  before: StoreStatus | undefined,
  nowMs: number,
): StorePlan {
  const census = censusOf(pods, reports);
  const status = statusOf(census, before, nowMs);
  const waitsMs = [
    msLeft(status?.missingTime, LOSS_AFTER_MS, nowMs),
    msLeft(status?.loss?.time, LOSS_SHOWN_MS, nowMs),
    msLeft(status?.hasDataTime, HAS_DATA_HOLD_MS, nowMs),
  ].filter((waitMs) => waitMs > 0);
  return {
    status,
    underReplicated: underReplication(census, status),
    dataLost: dataLoss(status),
    recheckAfterMs: waitsMs.length === 0 ? undefined : Math.min(...waitsMs),
  };
}

function censusOf(pods: MemberPod[], reports: Reports): Census {
  const census: Census = { all: [], staying: [], isPartial: false, hasUnseenDisks: false };
  let members = 0;
  for (const { uid, sidecar, isTerminating } of pods) {
    const report = reports.get(uid);
    if (report?.state !== 'reporting') {
      census.isPartial ||= sidecar === 'running';
      census.hasUnseenDisks ||= sidecar === 'waiting';
    } else if (report.status.rings.includes(DEFAULT_RING)) {
      const { store } = report.status;
      members++;
      census.isPartial ||= store?.sinceMs === null;
      if (store) census.all.push(store);
      if (store && !isTerminating) census.staying.push(store);
    }
  }
  census.hasUnseenDisks ||= members === 0;
  return census;
}

function statusOf(census: Census, before: StoreStatus | undefined, nowMs: number): StoreStatus | undefined {
  const { all, staying, isPartial } = census;
  const { loss, ...founding } = followFounding(census, before, nowMs);
  const isLossShown =
    msLeft(loss?.time, LOSS_SHOWN_MS, nowMs) > 0 && !all.some(({ sinceMs }) => sinceMs === loss?.sinceMs);
  if (all.length === 0 && founding.sinceMs === undefined && !isLossShown) return undefined;
  const sum = (count: 'fillingPartitions' | 'lostPartitions'): number =>
    staying.reduce((total, store) => total + store[count], 0);
  return {
    ...founding,
    replicas: all.length > 0 ? Math.max(...all.map(({ replicas }) => replicas)) : (before?.replicas ?? 0),
    copies: staying.length > 0 ? Math.min(...staying.map(({ copies }) => copies)) : (before?.copies ?? 0),
    fillingPartitions: sum('fillingPartitions'),
    // Silence does not bring data back.
    lostPartitions: Math.max(sum('lostPartitions'), isPartial ? (before?.lostPartitions ?? 0) : 0),
    ...(isLossShown && { loss }),
  };
}

/** Keeps to the store that is remembered for as long as any pod may still hold it. */
function followFounding(census: Census, before: StoreStatus | undefined, nowMs: number): Founding {
  const { all, isPartial, hasUnseenDisks } = census;
  const oldestMs = Math.min(...all.map(({ sinceMs }) => sinceMs ?? Infinity));
  const reported: Founding = {
    ...(oldestMs < Infinity && { sinceMs: oldestMs }),
    hasData: false,
    isDurable: all.length > 0 && all.every(({ isDurable }) => isDurable),
    ...(all.some(({ hasData }) => hasData) && { hasData: true, hasDataTime: instant(nowMs) }),
    loss: before?.loss,
  };
  if (!before?.hasData) return reported;

  const { sinceMs, hasDataTime = instant(nowMs), isDurable, missingTime = instant(nowMs), loss } = before;
  const mayBeUnheard = isPartial || (isDurable && hasUnseenDisks);
  if (sinceMs === undefined || oldestMs <= sinceMs) {
    const isKept = reported.hasData || mayBeUnheard || msLeft(hasDataTime, HAS_DATA_HOLD_MS, nowMs) > 0;
    return isKept ? { ...reported, hasData: true, hasDataTime } : reported;
  }
  const remembered = { sinceMs, hasData: true, hasDataTime, isDurable, loss };
  if (mayBeUnheard) return remembered;
  if (msLeft(missingTime, LOSS_AFTER_MS, nowMs) > 0) return { ...remembered, missingTime };
  return { ...reported, loss: { sinceMs, time: instant(nowMs) } };
}

function underReplication({ staying, isPartial }: Census, status: StoreStatus | undefined): Verdict {
  if (!status || staying.length === 0) {
    return status?.hasData && isPartial
      ? { status: 'Unknown', reason: 'StoreUnheard', message: 'No member that holds the store reports.' }
      : { status: 'False', reason: 'StoreNotInUse', message: 'No member uses the store.' };
  }
  const { replicas, copies, fillingPartitions } = status;
  if (fillingPartitions > 0) {
    const message = `Members are still copying ${fillingPartitions} partitions.`;
    return { status: 'True', reason: 'Filling', message };
  }
  if (copies < replicas) {
    const message = `The ring has members for ${copies} of the ${replicas} copies that store.replicas asks for.`;
    return { status: 'True', reason: 'FewerMembersThanReplicas', message };
  }
  return {
    status: 'False',
    reason: 'Replicated',
    message: `Each partition has ${copies} of ${replicas} copies.`,
  };
}

function dataLoss(status: StoreStatus | undefined): Verdict {
  if (status?.loss) {
    const { sinceMs, time } = status.loss;
    const message = `By ${time}, every member that held the store of ${instant(sinceMs)} was gone, and its data with them.`;
    return { status: 'True', reason: 'AllHoldersGone', message };
  }
  if (status?.lostPartitions) {
    const message = `No copy of ${status.lostPartitions} partitions has survived.`;
    return { status: 'True', reason: 'PartitionsLost', message };
  }
  return { status: 'False', reason: 'NoLossSeen', message: 'No data is known to be lost.' };
}

/** Zero without a time to count from. */
function msLeft(time: string | undefined, durationMs: number, nowMs: number): number {
  return time === undefined ? 0 : Date.parse(time) + durationMs - nowMs;
}
