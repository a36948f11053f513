import { messageOf } from '../sidecar/errors/user-error.ts';
import type { Logger } from '../sidecar/telemetry/logger.ts';
import { repeat } from './backoff.ts';
import type { OwnObjects } from './kube/own-objects.ts';
import { LEASES, type Lease } from './kube/resources.ts';

export const LEASE_NAME = 'ringside-operator';

/** Others take a Lease that they have seen unchanged for this long. */
const LEASE_SECONDS = 15;
/** The holder stops writing this long after it *sent* its last renewal, which leaves a call's deadline to spare. */
const TENURE_MS = 10_000;
const RENEW_MS = 2000;
/** Reads are cheap, and this is all the delay when a leader steps down. */
const LOOK_MS = 1000;

export interface LeadershipOptions {
  own: Pick<OwnObjects, 'get' | 'put'>;
  identity: string;
  onElected(): void;
  log: Logger;
  /** Monotonic. No step compares two machines' clocks. */
  nowMs?: () => number;
}

/** Chooses the one replica that writes, by a Lease. Safety rests on each write's own version check, not on this. */
export class Leadership {
  readonly #options: LeadershipOptions;
  readonly #nowMs: () => number;
  #leadsUntilMs = -Infinity;
  #seen: { version: string; sinceMs: number } | undefined;

  constructor(options: LeadershipOptions) {
    this.#options = options;
    this.#nowMs = options.nowMs ?? (() => performance.now());
  }

  get isLeader(): boolean {
    return this.#nowMs() < this.#leadsUntilMs;
  }

  /** Returns only once `signal` aborts, having handed the Lease back. */
  async run(signal: AbortSignal): Promise<void> {
    const { log } = this.#options;
    const run = async (): Promise<number> => {
      await this.contend();
      return this.isLeader ? RENEW_MS : LOOK_MS;
    };
    await repeat(
      { what: 'contend for the Lease', run, retry: { firstMs: 500, maxMs: RENEW_MS } },
      log,
      signal,
    );
    await this.resign().catch((error: unknown) => log.warn({ error: messageOf(error) }, 'cannot resign'));
  }

  /** Renews the Lease, or takes it if it is free. */
  async contend(): Promise<void> {
    const { own, identity, log } = this.#options;
    const lease = await own.get(LEASES, LEASE_NAME);
    const isOurs = lease?.spec.holderIdentity === identity;
    if (lease && !isOurs && !this.#isFree(lease)) {
      if (this.isLeader) log.warn({ leader: lease.spec.holderIdentity }, 'another replica leads');
      this.#leadsUntilMs = -Infinity;
      return;
    }
    const sentAtMs = this.#nowMs();
    // The API server takes these times with microseconds only.
    const renewTime = new Date().toISOString().replace('Z', '000Z');
    const leaseTransitions = lease ? (lease.spec.leaseTransitions ?? 0) + 1 : 0;
    const tenure = isOurs
      ? lease.spec
      : { holderIdentity: identity, acquireTime: renewTime, leaseTransitions };
    await own.put(LEASES, LEASE_NAME, lease, {
      spec: { ...tenure, leaseDurationSeconds: LEASE_SECONDS, renewTime },
    });
    const wasLeader = this.isLeader;
    this.#leadsUntilMs = sentAtMs + TENURE_MS;
    if (wasLeader) return;
    log.info({ identity }, 'this replica leads');
    this.#options.onElected();
  }

  /** Lets another replica lead at once. */
  async resign(): Promise<void> {
    const { own, identity } = this.#options;
    if (!this.isLeader) return;
    this.#leadsUntilMs = -Infinity;
    const lease = await own.get(LEASES, LEASE_NAME);
    if (lease?.spec.holderIdentity !== identity) return;
    await own.put(LEASES, LEASE_NAME, lease, { spec: { ...lease.spec, holderIdentity: '' } });
  }

  #isFree({ metadata: { resourceVersion: version }, spec }: Lease): boolean {
    if (this.#seen?.version !== version) this.#seen = { version, sinceMs: this.#nowMs() };
    const unchangedMs = this.#nowMs() - this.#seen.sinceMs;
    return !spec.holderIdentity || unchangedMs >= (spec.leaseDurationSeconds ?? LEASE_SECONDS) * 1000;
  }
}
