import { onDemand } from '../../telemetry/descriptors.ts';
import type { Service } from '../service.ts';
import { LOCK_EVENTS } from './core/protocol.ts';
import type { LockKeeper } from './keeper.ts';
import { lockRoutes } from './routes.ts';

const loadKeeper = onDemand(() => import('./keeper.ts'));

export const lockService: Service = (context) => {
  const { metrics } = context;
  let keeper: LockKeeper | undefined;
  const events = metrics.tally(
    'lock_events_total',
    'What this member did to locks. `expired` and `waiter_dropped` count the entries that it removed.',
    'event',
    LOCK_EVENTS,
  );
  const waits = metrics.histogram(
    'lock_wait_seconds',
    'The time from asking for a lock to being granted it.',
  );
  metrics.gauge('locks_kept', 'Locks that are held, awaited or timed through this member.', [], (report) =>
    report(keeper?.counts.locks ?? 0),
  );
  metrics.gauge('lock_calls', 'Lock calls in progress, waiters included.', [], (report) =>
    report(keeper?.counts.calls ?? 0),
  );
  metrics.gauge('lock_streams', "Open streams of locks' holders.", [], (report) =>
    report(keeper?.counts.streams ?? 0),
  );
  metrics.gauge('lock_suspects', 'Locks that a sweep has listed, and will look at again.', [], (report) =>
    report(keeper?.counts.suspects ?? 0),
  );

  const open = async (): Promise<LockKeeper> => {
    if (keeper) return keeper;
    const { LockKeeper } = await loadKeeper();
    return (keeper ??= new LockKeeper(context, events));
  };
  return lockRoutes(open, waits);
};
