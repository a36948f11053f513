import { generateKeyring } from '../../sidecar/crypto/keyring.ts';
import { messageOf } from '../../sidecar/errors/user-error.ts';
import { isConflict } from '../kube/kube.ts';
import type { OperatorMetrics } from '../metrics.ts';
import { apply, type Effects } from './apply.ts';
import { observe, type Sources } from './observe.ts';
import { planCluster } from './plan.ts';
import type { Outcome } from './work-queue.ts';

const UNFILLED_RECHECK_MS = 500;

export interface ReconcilerOptions extends Sources, Effects {
  metrics: OperatorMetrics;
}

/** Brings one Cluster in line with its spec and its pods. */
export class Reconciler {
  readonly #options: ReconcilerOptions;

  constructor(options: ReconcilerOptions) {
    this.#options = options;
  }

  async reconcile(key: string): Promise<Outcome> {
    const { caches, metrics, log } = this.#options;
    if (!caches.cover(key)) return { next: 'recheck', afterMs: UNFILLED_RECHECK_MS };
    const stopTimer = metrics.reconcileDuration.startTimer();
    try {
      const outcome = await this.#converge(key);
      metrics.reconciles.inc({ result: 'done' });
      return outcome;
    } catch (error) {
      // A conflict only means that a cache was a moment behind.
      const result = isConflict(error) ? 'conflict' : 'error';
      metrics.reconciles.inc({ result });
      log[result === 'error' ? 'warn' : 'debug']({ cluster: key, error: messageOf(error) }, 'will try again');
      return { next: 'retry' };
    } finally {
      stopTimer();
    }
  }

  async #converge(key: string): Promise<Outcome> {
    const observed = await observe(this.#options, key);
    if (!observed) {
      // The garbage collector deletes what the Cluster owned, so there is no finalizer to get stuck.
      this.#options.fleet.update(key, undefined);
      this.#options.lastKeys.forget(key);
      return { next: 'rest' };
    }
    const plan = planCluster(observed, Date.now(), generateKeyring());
    await apply(this.#options, key, observed.cluster, plan);
    const afterMs = plan.recheckAfterMs;
    return afterMs === undefined ? { next: 'rest' } : { next: 'recheck', afterMs };
  }
}
