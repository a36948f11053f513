import { setTimeout as sleep } from 'node:timers/promises';
import type { Membership } from './membership/membership.ts';
import type { NameGuard } from './membership/name-guard.ts';
import type { Ownership } from './ownership/ownership.ts';
import type { AppHealth } from './proxy/app/health.ts';
import type { Deliveries } from './proxy/deliveries.ts';
import type { Logger } from './telemetry/logger.ts';

const DRAIN_POLL_MS = 5;

export interface ServingOptions {
  membership: Membership;
  names: NameGuard;
  app: AppHealth | undefined;
  ownership: Ownership;
  deliveries: Deliveries;
  handoffTimeoutMs: number;
  log: Logger;
}

/** Decides whether this member may be given keys, and keeps its record saying so. */
export class Serving {
  readonly #options: ServingOptions;
  /** A drain in progress or finished. Callers that ask for one meanwhile share it. */
  #drain: { isDone: Promise<boolean> } | undefined;
  #isDraining = false;
  #isLeaving = false;
  #loggedReason: string | undefined;

  constructor(options: ServingOptions) {
    const { names, app, ownership } = options;
    this.#options = options;
    names.on('change', () => this.#publish());
    app?.on('change', () => {
      ownership.setAppDown(app.isDown);
      this.#publish();
    });
  }

  get whyNot(): string | undefined {
    if (this.#isDraining) return this.#isLeaving ? 'it is leaving' : 'it has been drained';
    const fault = this.#options.app?.fault;
    return (
      this.#options.names.conflict ?? (fault === undefined ? undefined : `its app is not ready: ${fault}`)
    );
  }

  /** Resolves to true when it holds no key, or to false if `undrain` comes first. */
  drain(): Promise<boolean> {
    if (!this.#drain) {
      this.#isDraining = true;
      this.#publish();
      const drain = { isDone: Promise.resolve().then((): Promise<boolean> => this.#untilDrained(drain)) };
      this.#drain = drain;
    }
    return this.#drain.isDone;
  }

  /** Returns false if the member is leaving. */
  undrain(): boolean {
    if (this.#isLeaving) return false;
    this.#isDraining = false;
    this.#drain = undefined;
    this.#publish();
    return true;
  }

  /** A drain that cannot be undone. */
  async withdraw(): Promise<void> {
    this.#isLeaving = true;
    await this.drain();
  }

  async #untilDrained(drain: object): Promise<boolean> {
    const { ownership, deliveries, handoffTimeoutMs } = this.#options;
    ownership.catchUp();
    // Hand-offs keep their own deadline. This one is for requests on other rings.
    const dueMs = performance.now() + handoffTimeoutMs;
    const isBusy = (): boolean =>
      !ownership.held.isEmpty || (deliveries.requests > 0 && performance.now() < dueMs);
    while (this.#drain === drain && isBusy()) await sleep(DRAIN_POLL_MS);
    return this.#drain === drain;
  }

  #publish(): void {
    const { membership, names, log } = this.#options;
    const { whyNot } = this;
    if (whyNot !== this.#loggedReason) {
      log[names.conflict ? 'error' : 'info'](
        whyNot ? `this member is not serving: ${whyNot}` : 'this member is serving',
      );
    }
    this.#loggedReason = whyNot;
    const serving = whyNot === undefined;
    if (serving !== membership.self.serving) membership.update({ serving });
  }
}
