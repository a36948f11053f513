import { setTimeout as sleep } from 'node:timers/promises';
import { Problem } from '../../errors/problem.ts';
import { messageOf } from '../../errors/user-error.ts';
import { onDemand } from '../../telemetry/descriptors.ts';
import { ThrottledLog } from '../../telemetry/throttled-log.ts';
import type { ServiceContext } from '../service.ts';
import { LIMITS, type Surroundings } from './core/protocol.ts';
import { Relay, TICK_MS } from './core/relay.ts';
import { HttpTopics } from './http-topics.ts';
import type { Hub } from './hub.ts';
import { LedgerCopies } from './ledger-copies.ts';
import { Loader } from './loader.ts';
import type { NetworkTablesServer } from './networktables/server.ts';
import { Readers } from './readers.ts';
import { Sessions } from './sessions.ts';
import { StoreCopies } from './store-copies.ts';
import type { TopicCounts, TopicTallies } from './topic-metrics.ts';
import { Values } from './values.ts';

const loadNetworkTables = onDemand(() => import('./networktables/server.ts'));

/** The longest that a member's first call waits for the other members, the store and the ledger. */
const FIRST_USE_MS = 3000;
/** The longest that a call waits to hear the other members' latest changes to topics. */
const CATCH_UP_MS = 500;
/** The longest that a leaving member waits for its followers, and for its last writes. */
const FAREWELL_MS = 5000;
/** A greater difference between the two clocks means that the wall clock has been set. */
const CLOCK_STEP_MS = 100;

/** The shell around the relay: it gives it links, time and storage, and its callers. */
export class TopicKeeper implements Hub {
  readonly relay: Relay;
  readonly sessions: Sessions;
  readonly readers: Readers;
  readonly values = new Values();
  readonly http: HttpTopics;
  readonly tallies: TopicTallies;
  readonly warnings: ThrottledLog;
  readonly #context: ServiceContext;
  readonly #store: StoreCopies;
  readonly #ledger: LedgerCopies;
  readonly #loaders: Record<'store' | 'ledger', Loader>;
  #activated: Promise<this> | undefined;
  #networkTables: NetworkTablesServer | undefined;
  #hasLeft = false;

  constructor(context: ServiceContext, tallies: TopicTallies) {
    const { links, membership, spec, store, log } = context;
    this.#context = context;
    this.tallies = tallies;
    this.warnings = new ThrottledLog(log);
    const report = (place: 'store' | 'ledger', what: string) => (error: unknown) => {
      tallies.faults.add(place);
      this.warnings.warn(place + what, {}, `topics cannot be ${what} the ${place}: ${messageOf(error)}`);
    };
    const surroundings: Surroundings = {
      nowMs: () => performance.now(),
      wallMs: preciseWallClock(),
      connect: (to, listener) => this.sessions.connect(to, listener),
      readLastValues: (names, maxBytes, done) => {
        void this.#store
          .readLastValues(names, maxBytes)
          .catch((error: unknown) => {
            report('store', 'read from')(error);
            return undefined;
          })
          .then(done);
      },
      onDirty: (name, concernsLedger) => {
        this.#store.writes.mark(name);
        if (concernsLedger) this.#ledger.mark(name);
      },
      onForgotten: (record) => this.#store.forget(record),
    };
    const { table } = membership.swim;
    this.relay = new Relay({ table, surroundings, limits: LIMITS, tombstoneMs: spec.gossip.tombstoneTtlMs });
    this.sessions = new Sessions(links, membership, () => this.relay.origin, tallies.messages);
    this.readers = new Readers(tallies.faults);
    this.#store = new StoreCopies(store, this.relay, report('store', 'written to'));
    this.#ledger = new LedgerCopies(context, this.relay, this.#store, report('ledger', 'written to'));
    this.#loaders = {
      store: new Loader(() => this.#store.load(), report('store', 'read from')),
      ledger: new Loader(() => this.#ledger.load(), report('ledger', 'read from')),
    };
    this.http = new HttpTopics(this);
  }

  get counts(): TopicCounts {
    return {
      topics: this.relay.catalogue.size,
      subscriptions: this.relay.subscriptions.size,
      clients: this.#networkTables?.size ?? 0,
      store: this.#store.writes.size,
      ledger: this.#ledger.writes.size,
    };
  }

  /** For this member's own callers: it starts to follow the others, and learns which topics there are. */
  activate(): Promise<this> {
    if (this.relay.origin.isLeaving) throw new Problem('overloaded', 'This member is leaving the ring.');
    return (this.#activated ??= this.#start());
  }

  async networkTables(): Promise<NetworkTablesServer> {
    const { NetworkTablesServer } = await loadNetworkTables();
    return (this.#networkTables ??= new NetworkTablesServer(this));
  }

  catchUp(withinMs = CATCH_UP_MS): Promise<void> {
    const { subscriptions } = this.relay;
    return new Promise((resolve) => {
      const timer = setTimeout(() => finish(), withinMs);
      const ignore = (): void => {};
      const sink = {
        onSnapshot: () => queueMicrotask(finish),
        onTopic: ignore,
        onMessage: ignore,
        onGap: ignore,
      };
      const finish = (): void => {
        clearTimeout(timer);
        subscriptions.delete(subscription);
        resolve();
      };
      const subscription = subscriptions.add({ patterns: [], wantsValues: false }, sink);
    });
  }

  checkLedger(): Promise<void> {
    return this.#loaders.ledger.load();
  }

  async leave(): Promise<void> {
    const { origin } = this.relay;
    origin.leave();
    this.readers.dismissAll();
    const dueMs = performance.now() + FAREWELL_MS;
    await Promise.all([this.#store, this.#ledger].map(({ writes }) => writes.flush(FAREWELL_MS)));
    // A follower ends its session when it has had everything.
    while (origin.feeds.size > 0 && performance.now() < dueMs) await sleep(5);
    const { store, ledger } = this.counts;
    if (store + ledger > 0)
      this.#context.log.error({ store, ledger }, 'changes to topics are lost with this member');
    this.#hasLeft = true;
    this.sessions.close();
  }

  async #start(): Promise<this> {
    this.#context.membership.on('change', () => this.#hasLeft || this.relay.follow());
    setInterval(() => this.#hasLeft || this.relay.tick(), TICK_MS).unref();
    this.relay.follow();
    const loads = Object.values(this.#loaders).map((loader) => loader.load());
    await Promise.race([
      Promise.allSettled([this.catchUp(FIRST_USE_MS), ...loads]),
      sleep(FIRST_USE_MS, undefined, { ref: false }),
    ]);
    return this;
  }
}

/** `Date.now` to a fraction of a millisecond, which NetworkTables' clients need to find the server's time. */
function preciseWallClock(): () => number {
  let originMs = performance.timeOrigin;
  return () => {
    const [nowMs, wallMs] = [performance.now(), Date.now()];
    if (Math.abs(originMs + nowMs - wallMs) > CLOCK_STEP_MS) originMs = wallMs - nowMs;
    return originMs + nowMs;
  };
}
