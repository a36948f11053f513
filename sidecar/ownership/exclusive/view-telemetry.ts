import type { Logger } from '../../telemetry/logger.ts';
import type { Metrics, Tally } from '../../telemetry/metrics.ts';
import type { Exclusive } from '../core/exclusive/exclusive.ts';
import { LAPSE_CAUSES, VIEW_CHANGES, type LapseCause, type Write } from '../core/exclusive/protocol.ts';
import { seatOf, type View } from '../core/exclusive/view.ts';
import { clock } from '../ownership.ts';

/** A reason that passes sooner, as most do when a member starts, is not logged. */
const WORTH_LOGGING_MS = 1000;

/** The metrics and log lines of `exclusive` mode. */
export class ViewTelemetry {
  readonly #log: Logger;
  readonly #changes: Tally;
  readonly #lapses: Tally;
  #isInConflict = false;
  #trouble: { sinceMs: number; isLogged: boolean } | undefined;

  constructor(core: Exclusive, metrics: Metrics, log: Logger) {
    this.#log = log;
    metrics.gauge('view_epoch', 'In exclusive mode, the epoch of the view as last read.', [], (report) =>
      report(core.view.epoch),
    );
    metrics.gauge('view_members', 'In exclusive mode, the members in the view.', ['state'], (report) => {
      const states = core.view.seats.map(({ challenge, serving }) =>
        challenge ? 'challenged' : serving ? 'serving' : 'leaving',
      );
      for (const state of ['serving', 'leaving', 'challenged'])
        report(states.filter((each) => each === state).length, { state });
    });
    metrics.gauge(
      'view_stale',
      'In exclusive mode, 1 while no read of the view has worked for a lease.',
      [],
      (report) => report(Number(core.standing.doubt(clock()) !== undefined)),
    );
    metrics.gauge(
      'lease_remaining_seconds',
      'In exclusive mode, how much longer this member may deliver without another read.',
      [],
      (report) => report(Math.max(0, (core.leaseUntilMs ?? 0) - clock()) / 1000),
    );
    this.#changes = metrics.tally(
      'view_changes_total',
      'In exclusive mode, the changes that this member made to the view.',
      'change',
      VIEW_CHANGES,
    );
    this.#lapses = metrics.tally(
      'lease_lapses_total',
      'In exclusive mode, the times that this member lost its partitions because its lease ended.',
      'cause',
      LAPSE_CAUSES,
    );
  }

  /** `before` is the view that it replaced. */
  onWritten({ change, subjects, view }: Write, before: View): void {
    this.#changes.add(change);
    const members = subjects.map((instance) => (seatOf(before, instance) ?? seatOf(view, instance))?.name);
    this.#log.info({ change, members, epoch: view.epoch }, 'changed the view');
  }

  onLapsed(cause: LapseCause): void {
    this.#lapses.add(cause);
    this.#log.warn({ cause }, 'the lease has ended, and this member has lost its partitions');
  }

  onConflict(conflict: string | undefined): void {
    if (conflict !== undefined && !this.#isInConflict)
      this.#log.error(`this member refuses to serve: ${conflict}`);
    this.#isInConflict = conflict !== undefined;
  }

  onStanding(whyNotServing: string | undefined): void {
    if (whyNotServing === undefined) {
      if (this.#trouble?.isLogged) this.#log.info('the view no longer keeps this member from serving');
      this.#trouble = undefined;
      return;
    }
    this.#trouble ??= { sinceMs: clock(), isLogged: false };
    if (this.#trouble.isLogged || clock() - this.#trouble.sinceMs < WORTH_LOGGING_MS) return;
    this.#trouble.isLogged = true;
    this.#log.warn(`this member is not serving: ${whyNotServing}`);
  }
}
