import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_RING } from '../config/fields.ts';
import type { Settings } from '../config/load.ts';
import { Problem } from '../errors/problem.ts';
import { messageOf } from '../errors/user-error.ts';
import { isLive } from '../membership/core/member.ts';
import type { Membership } from '../membership/membership.ts';
import type { Placement } from '../placement/placement.ts';
import { onDemand } from '../telemetry/descriptors.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics, Tally } from '../telemetry/metrics.ts';
import { answerCalls } from '../transport/calls.ts';
import type { MemberStatus } from '../transport/control.ts';
import type { Links } from '../transport/links.ts';
import { Topic } from '../transport/topics.ts';
import { lockFolder } from './folder-lock.ts';
import type { OpenStore } from './open-store.ts';
import { observeStore } from './store-metrics.ts';

const loadOpenStore = onDemand(() => import('./open-store.ts'));

const DRAIN_POLL_MS = 10;

/** The ways in which a drain can end with copies that nobody has taken. */
const SHORTFALLS = {
  no_successor: { code: 'no_quorum', cause: 'no member is staying' },
  no_room: { code: 'store_full', cause: 'the others have no room' },
  waiting: { code: 'timeout', cause: 'store.drainTimeout has passed' },
} as const;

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
  /** Resolves to the error if the store cannot be opened. Every other member would wait for this one, so it must go. */
  readonly broken: Promise<unknown>;
  readonly #options: StoreOptions;
  readonly #path: string | undefined;
  readonly #events: Tally;
  #opening: Promise<OpenStore> | undefined;
  #onBroken: (error: unknown) => void = () => {};
  #isStarted = false;
  #hasBeenReady = false;

  constructor(options: StoreOptions) {
    const { settings, membership, links, metrics } = options;
    this.#options = options;
    this.#path = settings.dataDir === undefined ? undefined : join(settings.dataDir, 'store.mdb');
    this.#events = observeStore(metrics, () => this.opened?.core);
    this.broken = new Promise((resolve) => (this.#onBroken = resolve));
    const openQuietly = (): Promise<OpenStore | undefined> => this.open().catch(() => undefined);
    links.onStream(
      Topic.store,
      answerCalls((message, { peer }, reply) => {
        if (this.opened) this.opened.answer(peer.instance, message, reply);
        else void openQuietly().then((store) => store?.answer(peer.instance, message, reply));
      }),
    );
    membership.on('record', (member) => {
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
      const hindrance = core?.catchUp.hindrance;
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

  /** Takes the data folder, and opens a data file that an earlier process left. Throws a UserError. */
  async recover(): Promise<void> {
    if (this.#path === undefined) return;
    await lockFolder(dirname(this.#path), this.#options.log);
    if (existsSync(this.#path)) await (this.#opening = this.#load());
  }

  /** The member has tried its seeds. Before that it would take every partition for its own, and most for lost. */
  start(): void {
    this.#isStarted = true;
    this.opened?.start();
  }

  /** Rejects with a Problem. */
  open(): Promise<OpenStore> {
    return (this.#opening ??= this.#load().catch((error: unknown) => {
      this.#onBroken(error);
      throw new Problem('internal', `The store cannot be opened: ${messageOf(error)}.`);
    }));
  }

  /** Waits while the member is draining, until others have its copies. Gives the reason if they do not. */
  async handOver(): Promise<Problem | undefined> {
    const { membership, settings } = this.#options;
    const core = (await this.#opening?.catch(() => undefined))?.core;
    if (!core) return undefined;
    const dueMs = performance.now() + settings.spec.store.drainTimeout;
    while (membership.self.draining && core.handover.state === 'waiting' && performance.now() < dueMs)
      await sleep(DRAIN_POLL_MS);
    const { state } = core.handover;
    const { entries, isDurable } = core.usage;
    if (!membership.self.draining || state === 'safe' || entries === 0) return undefined;
    // A whole ring may stop, if its data is on disks.
    if (state === 'no_successor' && isDurable) return undefined;
    return new Problem(
      SHORTFALLS[state].code,
      `This member's copies have not been taken over: ${SHORTFALLS[state].cause}.`,
    );
  }

  /** Says so if the member is about to take with it what nobody else may have. */
  reportDeparture(): void {
    if (!this.opened) return;
    const {
      handover: { state },
      usage: { entries, isDurable },
    } = this.opened.core;
    if (state === 'safe' || entries === 0) return;
    const { log } = this.#options;
    const { cause } = SHORTFALLS[state];
    if (isDurable) log.warn({ entries }, `this member's copies stay only in its data folder: ${cause}`);
    else log.error({ entries }, `stored data is lost with this member, unless others have copies: ${cause}`);
  }

  async close(): Promise<void> {
    await this.opened?.close();
  }

  async #load(): Promise<OpenStore> {
    const { OpenStore } = await loadOpenStore();
    this.opened = await OpenStore.open({ ...this.#options, path: this.#path, events: this.#events });
    if (this.#isStarted) this.opened.start();
    return this.opened;
  }
}
