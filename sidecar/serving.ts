import { setTimeout as sleep } from 'node:timers/promises';
import type { Membership } from './membership/membership.ts';
import type { NameGuard } from './membership/name-guard.ts';
import type { Ownership } from './ownership/ownership.ts';
import type { AppHealth } from './proxy/app/health.ts';
import type { Deliveries } from './proxy/deliveries.ts';
import type { Store } from './store/store.ts';
import type { Logger } from './telemetry/logger.ts';
import type { Histogram, Metrics } from './telemetry/metrics.ts';

const DRAIN_POLL_MS = 5;
/** The longest that a drain waits to give up its seat. One that is left behind is evicted if need be. */
const UNSEATING_MS = 3000;

export interface ServingOptions {
  membership: Membership;
  names: NameGuard;
  app: AppHealth | undefined;
  ownership: Ownership;
  deliveries: Deliveries;
  store: Store;
  handoffTimeoutMs: number;
  metrics: Metrics;
  log: Logger;
}

/** Why a member gives up its keys, most lasting first. It serves again when no reason is left. */
const HOLDS = {
  leaving: 'it is leaving',
  drained: 'it has been drained',
  restarting: 'its app is stopping',
} as const;
type Hold = keyof typeof HOLDS;

/** Decides whether this member may be given keys, and keeps its record saying so. */
export class Serving {
  readonly #options: ServingOptions;
  readonly #holds = new Set<Hold>();
  readonly #drainDuration: Histogram<never>;
  /** A drain in progress or finished. Callers that ask for one meanwhile share it. */
  #drain: { isDone: Promise<boolean> } | undefined;
  #restarts = 0;
  #loggedReason: string | undefined;

  constructor(options: ServingOptions) {
    const { names, app, ownership, metrics } = options;
    this.#options = options;
    names.on('change', () => this.#publish());
    app?.on('change', () => {
      ownership.setAppDown(app.isDown);
      this.#publish();
    });
    metrics.gauge('app_ready', '1 while the app passes its check, or there is no app.', [], (report) =>
      report(Number(app?.fault === undefined)),
    );
    metrics.gauge('draining', '1 from the start of a drain until it is undone.', [], (report) =>
      report(Number(this.#holds.size > 0)),
    );
    this.#drainDuration = metrics.histogram('drain_duration_seconds', 'Time taken to give up all keys.');
  }

  get whyNot(): string | undefined {
    return this.#whyUnfit ?? this.#options.ownership.exclusivity?.whyNotServing;
  }

  get whyNotReady(): string | undefined {
    const { ownership, store } = this.#options;
    return this.#whyUnfit ?? ownership.exclusivity?.whyNotReady ?? store.whyNotReady;
  }

  /** The member's own reasons. Its record follows only these, since the view follows its record. */
  get #whyUnfit(): string | undefined {
    const hold = Object.entries(HOLDS).find(([name]) => this.#holds.has(name as Hold));
    const fault = this.#options.app?.fault;
    return (
      hold?.[1] ??
      this.#options.names.conflict ??
      (fault === undefined ? undefined : `its app is not ready: ${fault}`)
    );
  }

  /**
   * Resolves to true when it holds no key and others have its copies, or to false if the drain is undone first.
   * Rejects with a Problem if they could not take them.
   */
  async drain(): Promise<boolean> {
    // A stopping app that drains must not keep its successor from serving.
    const [isDone, problem] = await Promise.all([
      this.#hold(this.#holds.has('restarting') ? 'restarting' : 'drained'),
      this.#options.store.handOver(),
    ]);
    if (problem) throw problem;
    return isDone && this.#holds.size > 0;
  }

  /** Returns false if the member is leaving. */
  undrain(): boolean {
    if (this.#holds.has('leaving')) return false;
    this.#release('drained');
    return true;
  }

  /** A drain that undoes itself when `untilAppIsBack` resolves, unless the app has been told to stop again. */
  standAside(untilAppIsBack: () => Promise<void>): Promise<boolean> {
    const restart = ++this.#restarts;
    void untilAppIsBack().then(() => restart === this.#restarts && this.#release('restarting'));
    return this.#hold('restarting');
  }

  /** A drain that cannot be undone. */
  async withdraw(): Promise<void> {
    await Promise.all([this.#hold('leaving'), this.#options.store.handOver()]);
  }

  #hold(hold: Hold): Promise<boolean> {
    this.#holds.add(hold);
    this.#publish();
    if (!this.#drain) {
      const drain = { isDone: Promise.resolve().then((): Promise<boolean> => this.#untilDrained(drain)) };
      this.#drain = drain;
    }
    return this.#drain.isDone;
  }

  #release(hold: Hold): void {
    this.#holds.delete(hold);
    if (this.#holds.size === 0) this.#drain = undefined;
    this.#publish();
  }

  async #untilDrained(drain: object): Promise<boolean> {
    const { ownership, deliveries, handoffTimeoutMs } = this.#options;
    const stopTimer = this.#drainDuration.startTimer();
    ownership.catchUp();
    // Hand-offs keep their own deadline. This one is for requests on other rings.
    const dueMs = performance.now() + handoffTimeoutMs;
    const isBusy = (): boolean =>
      !ownership.held.isEmpty || (deliveries.requests > 0 && performance.now() < dueMs);
    while (this.#drain === drain && isBusy()) await sleep(DRAIN_POLL_MS);
    const unseatedByMs = performance.now() + UNSEATING_MS;
    const isLeavingView = (): boolean =>
      ownership.exclusivity?.mayBeSeated === true &&
      !ownership.exclusivity.doubt &&
      performance.now() < unseatedByMs;
    while (this.#drain === drain && (isLeavingView() || !ownership.held.isEmpty)) await sleep(DRAIN_POLL_MS);
    if (this.#drain !== drain) return false;
    stopTimer();
    return true;
  }

  #publish(): void {
    const { membership, names, log } = this.#options;
    const whyNot = this.#whyUnfit;
    if (whyNot !== this.#loggedReason) {
      log[names.conflict ? 'error' : 'info'](
        whyNot ? `this member is not serving: ${whyNot}` : 'this member is serving',
      );
    }
    this.#loggedReason = whyNot;
    const serving = whyNot === undefined;
    // An app's restart moves no data.
    const draining = this.#holds.has('leaving') || this.#holds.has('drained');
    const { self } = membership;
    if (serving !== self.serving || draining !== self.draining) membership.update({ serving, draining });
  }
}
