import { setTimeout as sleep } from 'node:timers/promises';
import type { CallOptions, Connection } from './connection.ts';
import { isTransient } from './error.ts';
import { EventFeed } from './events.ts';
import { partitionOf } from './keys.ts';

const ACK_RETRY_MS = 250;

/** Some partitions of the default ring. */
export interface Partitions {
  readonly partitions: ReadonlySet<number>;
  /** Whether the key is in one of them. */
  readonly includes: (key: string) => boolean;
}

/**
 * Handlers are called in the order of events, and none waits for an earlier one's promise. Each is also given the
 * listener, since the first calls come before `ownership()` has resolved.
 */
export interface OwnershipOptions extends CallOptions {
  /** Hand-offs wait for the listener of this name, even while it reconnects. Keep it across restarts. */
  name: string;
  /** Start work, or go on with it if these were being released. `fence` is null in `affinity` mode. */
  onAcquired?: ((event: Partitions & { fence: number | null }, ownership: Ownership) => unknown) | undefined;
  /**
   * Save them. The hand-off is acknowledged when this resolves, and waits out `deadline` (Unix milliseconds) if
   * it rejects. After a reconnection it is called again for a hand-off that is still open.
   */
  onReleasing?: ((event: Partitions & { deadline: number }, ownership: Ownership) => unknown) | undefined;
  /** Stop, and forget them. Unless `reason` is `released`, there was no hand-off: discard what is unsaved. */
  onGone?: ((event: Partitions & { reason: string }, ownership: Ownership) => unknown) | undefined;
}

export interface Ownership {
  /** Whether the key is this member's at this instant: acquired, not being released, and within any lease. */
  readonly owns: (key: string) => boolean;
  /** Stops listening. All that was held is gone, with the reason `closed`. */
  readonly close: () => void;
}

type OwnershipEvent = { partitions: number[] } & (
  | { event: 'snapshot'; mode: string; partitionCount: number; stale: number[]; fence: Fence; more: boolean }
  | { event: 'acquired'; fence: Fence }
  | { event: 'releasing'; handoff: string; deadline: number }
  | { event: 'released' }
  | { event: 'lost'; reason: string }
  | { event: 'lease'; validUntil: number }
);
type Snapshot = Extract<OwnershipEvent, { event: 'snapshot' }>;
type Fence = number | null;

interface Tenure {
  /** `untold`: the sidecar has it, and the app will hear so once there is a lease. */
  state: 'untold' | 'owned' | 'releasing';
  fence: Fence;
}

export async function listenToOwnership(
  connection: Connection,
  options: OwnershipOptions,
): Promise<Ownership> {
  const listener = new Listener(connection, options);
  await listener.feed.ready;
  return listener.ownership;
}

class Listener {
  readonly ownership: Ownership = { owns: (key) => this.#owns(key), close: () => this.#close() };
  readonly feed: EventFeed<OwnershipEvent>;
  readonly #connection: Connection;
  readonly #options: OwnershipOptions;
  readonly #tenures = new Map<number, Tenure>();
  #pages: Snapshot[] = [];
  #partitionCount = 1;
  #isExclusive = false;
  #leaseUntilMs = 0;
  #leaseTimer: NodeJS.Timeout | undefined;
  /** Aborts when the present connection ends. */
  #stream = new AbortController();

  constructor(connection: Connection, options: OwnershipOptions) {
    const { name, timeout, signal } = options;
    if (!name) throw new TypeError('An ownership listener needs a name, for hand-offs to wait for.');
    this.#connection = connection;
    this.#options = options;
    const call = { query: { ack: name }, timeout, signal };
    this.feed = new EventFeed<OwnershipEvent>(connection, '/v1/ownership', call, {
      onEvent: (event) => this.#onEvent(event),
      onBreak: () => this.#onBreak(),
    });
    // Until it is ready, the caller gets the error.
    this.feed.ready
      .then(() => this.feed.ended.catch((error: unknown) => !signal?.aborted && connection.report(error)))
      .catch(() => {})
      .finally(() => this.#close());
  }

  #owns(key: string): boolean {
    return this.#hasLease && this.#tenures.get(partitionOf(key, this.#partitionCount))?.state === 'owned';
  }

  #close(): void {
    this.feed.close();
    this.#drop([...this.#tenures.keys()], 'closed');
  }

  get #hasLease(): boolean {
    return !this.#isExclusive || performance.now() < this.#leaseUntilMs;
  }

  #onEvent(event: OwnershipEvent): void {
    switch (event.event) {
      case 'snapshot':
        this.#pages.push(event);
        if (!event.more) this.#onSnapshot(event, this.#pages.splice(0));
        return;
      case 'acquired':
        this.#mark(event.partitions, 'untold', event.fence);
        return this.#announce();
      case 'releasing':
        this.#mark(event.partitions, 'releasing', null);
        return void this.#release(event.partitions, event.handoff, event.deadline);
      case 'released':
        return this.#drop(event.partitions, 'released');
      case 'lost':
        return this.#drop(event.partitions, event.reason);
      case 'lease':
        return this.#onLease(event.validUntil);
    }
  }

  #onSnapshot({ mode, partitionCount }: Snapshot, pages: Snapshot[]): void {
    const listed = new Set(pages.flatMap(({ partitions }) => partitions));
    for (const partition of pages.flatMap(({ stale }) => stale)) listed.delete(partition);
    this.#drop(
      [...this.#tenures.keys()].filter((partition) => !listed.has(partition)),
      'stale',
    );
    this.#isExclusive = mode === 'exclusive';
    this.#partitionCount = partitionCount;
    for (const { partitions, fence } of pages) {
      const news = partitions.filter((partition) => this.#tenures.get(partition)?.state !== 'owned');
      this.#mark(news, 'untold', fence);
    }
    this.#announceSoon();
  }

  #onLease(validUntil: number): void {
    // The app shares its sidecar's wall clock, which is read just this once.
    this.#leaseUntilMs = performance.now() + validUntil - Date.now();
    clearTimeout(this.#leaseTimer);
    this.#leaseTimer = setTimeout(() => this.#onLapse(), validUntil - Date.now());
    this.#announceSoon();
  }

  /** The sidecar may yet prove, with a new lease and no `lost` before it, that it kept them. */
  #onLapse(): void {
    this.#leaseUntilMs = 0;
    const told = [...this.#tenures].filter(([, { state }]) => state !== 'untold');
    this.#drop(
      told.map(([partition]) => partition),
      'lease_expired',
    );
    for (const [partition, { state, fence }] of told)
      if (state === 'owned') this.#mark([partition], 'untold', fence);
  }

  #onBreak(): void {
    this.#stream.abort();
    this.#stream = new AbortController();
    this.#pages = [];
    this.#leaseUntilMs = 0;
    clearTimeout(this.#leaseTimer);
    if (this.feed.signal.aborted) this.#close();
    // A loss would now go unheard.
    else if (this.#isExclusive) this.#drop([...this.#tenures.keys()], 'disconnected');
  }

  #mark(partitions: number[], state: Tenure['state'], fence: Fence): void {
    if (this.feed.signal.aborted) return;
    for (const partition of partitions) this.#tenures.set(partition, { state, fence });
  }

  /** Lets the open hand-offs, which come right behind a snapshot and its lease, be read first. */
  #announceSoon(): void {
    setImmediate(() => {
      this.#announce();
      this.feed.markReady();
    });
  }

  #announce(): void {
    if (!this.#hasLease) return;
    const byFence = new Map<Fence, Set<number>>();
    for (const [partition, tenure] of this.#tenures) {
      if (tenure.state !== 'untold') continue;
      tenure.state = 'owned';
      byFence.set(tenure.fence, (byFence.get(tenure.fence) ?? new Set<number>()).add(partition));
    }
    for (const [fence, partitions] of byFence)
      if (!this.feed.signal.aborted)
        void this.#tell(() =>
          this.#options.onAcquired?.({ ...this.#describe(partitions), fence }, this.ownership),
        );
  }

  #drop(partitions: number[], reason: string): void {
    const gone = partitions.filter((partition) => this.#tenures.delete(partition));
    if (gone.length > 0)
      void this.#tell(() => this.#options.onGone?.({ ...this.#describe(gone), reason }, this.ownership));
  }

  async #release(partitions: number[], handoff: string, deadline: number): Promise<void> {
    // The next connection repeats the event, and only that save may be acknowledged.
    const { signal } = this.#stream;
    if (
      !(await this.#tell(() =>
        this.#options.onReleasing?.({ ...this.#describe(partitions), deadline }, this.ownership),
      ))
    )
      return;
    const body = JSON.stringify({ ack: this.#options.name, handoff });
    while (!signal.aborted) {
      try {
        await this.#connection.call('/v1/ownership/release', { method: 'POST', body });
        return;
      } catch (error) {
        if (!isTransient(error) || Date.now() > deadline) return this.#connection.report(error);
      }
      await sleep(ACK_RETRY_MS);
    }
  }

  #describe(numbers: Iterable<number>): Partitions {
    const partitions = new Set(numbers);
    const count = this.#partitionCount;
    return { partitions, includes: (key) => partitions.has(partitionOf(key, count)) };
  }

  /** Resolves to whether the handler succeeded. */
  async #tell(handle: () => unknown): Promise<boolean> {
    try {
      await handle();
      return true;
    } catch (error) {
      this.#connection.report(error);
      return false;
    }
  }
}
