import type { Membership } from './membership/membership.ts';
import type { NameGuard } from './membership/name-guard.ts';
import type { AppHealth } from './proxy/app-health.ts';
import type { Logger } from './telemetry/logger.ts';

/** Decides whether this member may be given keys, and keeps its record saying so. */
export class Serving {
  readonly #membership: Membership;
  readonly #names: NameGuard;
  readonly #app: AppHealth | undefined;
  readonly #log: Logger;
  #isLeaving = false;

  constructor(membership: Membership, names: NameGuard, app: AppHealth | undefined, log: Logger) {
    this.#membership = membership;
    this.#names = names;
    this.#app = app;
    this.#log = log;
    names.on('change', () => this.#publish());
    app?.on('change', () => this.#publish());
  }

  get whyNot(): string | undefined {
    if (this.#isLeaving) return 'it is leaving';
    const fault = this.#app?.fault;
    return this.#names.conflict ?? (fault === undefined ? undefined : `its app is not ready: ${fault}`);
  }

  withdraw(): void {
    this.#isLeaving = true;
    this.#publish();
  }

  #publish(): void {
    const { whyNot } = this;
    const serving = whyNot === undefined;
    if (whyNot) this.#log[this.#names.conflict ? 'error' : 'info'](`this member is not serving: ${whyNot}`);
    if (serving !== this.#membership.self.serving) this.#membership.update({ serving });
  }
}
