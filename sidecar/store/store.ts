import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_RING } from '../config/fields.ts';
import type { Settings } from '../config/load.ts';
import { Problem } from '../errors/problem.ts';
import { messageOf } from '../errors/user-error.ts';
import { isLive } from '../membership/core/member.ts';
import type { Membership } from '../membership/membership.ts';
import type { Placement } from '../placement/placement.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics, Tally } from '../telemetry/metrics.ts';
import { answerCalls } from '../transport/calls.ts';
import type { MemberStatus } from '../transport/control.ts';
import type { Links } from '../transport/links.ts';
import { Topic } from '../transport/topics.ts';
import type { OpenStore } from './open-store.ts';
import { observeStore } from './store-metrics.ts';

const DRAIN_POLL_MS = 10;
/** The least time between two tries to open a data file that failed. */
const REOPEN_MS = 5000;

export interface StoreOptions {
  settings: Settings;
  membership: Membership;
  placement: Placement;
  links: Links;
  metrics: Metrics;
  log: Logger;
}

/** The store's place in a member's life. It loads nothing until some member of the ring uses the store. */
export class Store {
  /** Spares a caller the promise of `open`. */
  opened: OpenStore | undefined;
  readonly #options: StoreOptions;
  readonly #path: string | undefined;
  readonly #events: Tally;
  #opening: Promise<OpenStore> | undefined;
  #fault: string | undefined;
  #isStarted = false;
  #hasBeenReady = false;
  #drainDueMs: number | undefined;

  constructor(options: StoreOptions) {
    const { settings, membership, links, metrics } = options;
    this.#options = options;
    this.#path = settings.dataDir === undefined ? undefined : join(settings.dataDir, 'store.mdb');
    this.#events = observeStore(metrics, () => this.opened?.core);
    // The caller's deadline ends a call that this member cannot answer. `#load` has logged why.
    const openQuietly = (): Promise<OpenStore | undefined> => this.open().catch(() => undefined);
    links.onStream(
      Topic.store,
      answerCalls((message, { peer }, reply) => {
        if (this.opened) this.opened.answer(peer.instance, message, reply);
        else void openQuietly().then((store) => store?.answer(peer.instance, message, reply));
      }),
    );
    membership.on('record', (member) => {
      if (!membership.self.draining) this.#drainDueMs = undefined;
      if (member.replicas > 0 && isLive(member) && settings.rings.includes(DEFAULT_RING)) void openQuietly();
    });
  }

  get isInUse(): boolean {
    return this.#opening !== undefined;
  }

  get inFlight(): number {
    return this.opened?.inFlight ?? 0;
  }

  get lastAtMs(): number {
    return this.opened?.lastAtMs ?? -Infinity;
  }

  /** Only a newcomer waits for its copies. A member that has been ready stays so, whatever moves later. */
  get whyNotReady(): string | undefined {
    const core = this.opened?.core;
    if (this.isInUse && !core?.isLevel && !this.#hasBeenReady) {
      const hindrance = this.#fault ?? core?.catchUp.hindrance;
      return `it is fetching its copies of the store${hindrance === undefined ? '' : `, and ${hindrance}`}`;
    }
    this.#hasBeenReady ||= this.#options.membership.size > 1;
    return undefined;
  }

  get status(): MemberStatus['store'] {
    if (!this.opened?.core.context.layout.isBuilt) return undefined;
    const { context, lineage, usage } = this.opened.core;
    return {
      sinceMs: lineage.sinceMs || null,
      hasData: usage.entries > 0,
      isDurable: usage.isDurable,
      replicas: context.layout.inputs.replicas,
      copies: context.layout.copies,
      fillingPartitions: usage.fillingPartitions,
      lostPartitions: usage.lostPartitions,
    };
  }

  /** Opens a data file that an earlier process left. Throws a UserError. */
  async recover(): Promise<void> {
    if (this.#path !== undefined && existsSync(this.#path)) await (this.#opening = this.#load());
  }

  /** The member has tried its seeds. Before that it would take every partition for its own, and most for lost. */
  start(): void {
    this.#isStarted = true;
    this.opened?.start();
  }

  /** Rejects with a Problem. */
  open(): Promise<OpenStore> {
    return (this.#opening ??= this.#load().catch((error: unknown) => {
      this.#fault = messageOf(error);
      this.#options.log.error({ err: error }, 'the store cannot be opened');
      setTimeout(() => (this.#opening = undefined), REOPEN_MS).unref();
      throw new Problem('store_full', `The store cannot be opened: ${this.#fault}.`);
    }));
  }

  /** Waits while the member is draining, until others have its copies. Gives the reason if they do not. */
  async handOver(): Promise<Problem | undefined> {
    const { membership, settings } = this.#options;
    const handover = (await this.#opening?.catch(() => undefined))?.core.handover;
    if (!handover || !membership.self.draining) return undefined;
    const dueMs = (this.#drainDueMs ??= performance.now() + settings.spec.store.drainTimeout);
    while (membership.self.draining && handover.state === 'waiting' && performance.now() < dueMs)
      await sleep(DRAIN_POLL_MS);
    if (!membership.self.draining) return undefined;
    if (handover.state === 'no_room')
      return new Problem('store_full', "The other members have no room for this one's copies.");
    if (handover.state !== 'waiting') return undefined;
    return new Problem(
      'timeout',
      "The other members did not take this one's copies within store.drainTimeout.",
    );
  }

  /** Says so if the member is about to take with it what nobody else may have. */
  reportDeparture(): void {
    if (!this.opened) return;
    const { handover, usage } = this.opened.core;
    const { state } = handover;
    if (state === 'safe' || usage.entries === 0) return;
    const cause = {
      no_successor: 'no member is staying',
      no_room: 'the others have no room',
      waiting: 'store.drainTimeout has passed',
    }[state];
    const { log } = this.#options;
    if (usage.isDurable)
      log.warn({ entries: usage.entries }, `this member's copies stay only in its data folder: ${cause}`);
    else
      log.error(
        { entries: usage.entries },
        `stored data is lost with this member, unless others have copies: ${cause}`,
      );
  }

  async close(): Promise<void> {
    await this.opened?.close();
  }

  async #load(): Promise<OpenStore> {
    const { OpenStore } = await import('./open-store.ts');
    this.opened = await OpenStore.open({ ...this.#options, path: this.#path, events: this.#events });
    this.#fault = undefined;
    if (this.#isStarted) this.opened.start();
    return this.opened;
  }
}
