import type { Settings } from '../config/load.ts';
import { Problem } from '../errors/problem.ts';
import type { Member } from '../membership/core/member.ts';
import type { Membership } from '../membership/membership.ts';
import type { Placement } from '../placement/placement.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Tally } from '../telemetry/metrics.ts';
import type { Links } from '../transport/links.ts';
import { Codec } from './codec.ts';
import type { Replies } from './core/ask-everyone.ts';
import type { Surroundings } from './core/context.ts';
import { unpackEntry, type Entry } from './core/entry.ts';
import { idOf, partitionIn, type Id } from './core/id.ts';
import type { Done, Failed, Operation, Outcome } from './core/operation.ts';
import { Failure, type Quorums, type Reply, type Request } from './core/protocol.ts';
import { Replication } from './core/replication.ts';
import type { ScanOptions, ScanPage } from './core/scan.ts';
import type { SubmissionOptions } from './core/submission.ts';
import { openEngine } from './engines/open-engine.ts';
import { PeerCalls } from './peer-calls.ts';
import { problemOf } from './problem-of.ts';

/** Calls that this member has taken from its callers, and not yet answered. */
export const MAX_CALLS = 16_384;
/** The values that those carry. */
export const MAX_BYTES_IN_FLIGHT = 48 * 1024 * 1024;

export interface CallOptions extends Partial<Quorums> {
  timeoutMs: number;
}

export interface OpenStoreOptions {
  settings: Settings;
  /** Of the data file, if there is to be one. */
  path: string | undefined;
  membership: Membership;
  placement: Placement;
  links: Links;
  events: Tally;
  log: Logger;
}

/** The shell around the replication core: sockets and timers in, promises out. */
export class OpenStore {
  /** For reading its state. */
  readonly core: Replication;
  inFlight = 0;
  /** When a call was last answered. */
  lastAtMs = -Infinity;
  readonly #codec: Codec;
  readonly #membership: Membership;
  #bytesInFlight = 0;

  private constructor(core: Replication, codec: Codec, membership: Membership) {
    this.core = core;
    this.#membership = membership;
    this.#codec = codec;
  }

  static async open(options: OpenStoreOptions): Promise<OpenStore> {
    const { settings, path, membership, links, events, log } = options;
    const { store, placement } = settings.spec;
    const codec = new Codec(placement.partitions);
    const calls = new PeerCalls(links, membership, codec);
    const surroundings: Surroundings = {
      nowMs: () => performance.now(),
      wallMs: () => Date.now(),
      after: (delayMs, task) => (delayMs === 0 ? setImmediate(task) : setTimeout(task, delayMs).unref()),
      call: (to, kind, request, timeoutMs, answer) => calls.call(to, kind, request, timeoutMs, answer),
      defaultRing: () => options.placement.defaultRing,
      announceFilled: () => membership.update({ filled: true }),
      count: (event, amount) => events.add(event, amount),
      warn: (message) => log.error(message),
    };
    const core = new Replication({
      ...(await openEngine(settings, path, log)),
      instance: membership.self.instance,
      partitions: placement.partitions,
      settings: store,
      surroundings,
    });
    return new OpenStore(core, codec, membership);
  }

  /** Follows the members from now on, and tells them that the store is in use. */
  start(): void {
    const membership = this.#membership;
    membership.on('change', () => this.core.follow(membership.self, membership.members));
    membership.update({ replicas: this.core.context.settings.replicas });
  }

  /** `space` is a name that no other service uses. `key` must be a valid key. */
  idOf(space: string, key: string): Id {
    return idOf(space, key, this.core.context.partitions);
  }

  /** Operations on one key are applied in order, and the batch is not atomic. Keep to the limits of `limits.ts`. */
  submit(operations: readonly Operation[], options: CallOptions): Promise<Outcome[]> {
    return this.#track((done) => this.core.submit(operations, this.#complete(options), done), operations);
  }

  /** One operation. Rejects with a Problem unless it was done. */
  async perform(operation: Operation, options: CallOptions): Promise<Done> {
    const outcome = await this.#track<Outcome | undefined>(
      (done) => {
        if (operation.op === 'get') this.core.get(operation.id, this.#complete(options), done);
        else this.core.submit([operation], this.#complete(options), ([first]) => done(first));
      },
      [operation],
    );
    if (outcome?.status === 'done') return outcome;
    throw outcome ? problemOf(outcome) : new Problem('internal', 'The store gave no outcome.');
  }

  /** Rejects with a Problem. */
  async scan(range: Pick<ScanOptions, 'prefix' | 'from' | 'limit'>, options: CallOptions): Promise<ScanPage> {
    await this.#untilLaidOut();
    const page = await this.#track<ScanPage | Failed>((done) =>
      this.core.scan({ ...range, ...this.#complete(options) }, done),
    );
    if ('status' in page) throw problemOf(page);
    return page;
  }

  async surveyUsage(request: Request<'usage'>, timeoutMs: number): Promise<Replies<'usage'>> {
    await this.#untilLaidOut();
    return this.#track((done) => this.core.surveyUsage(request, timeoutMs, done));
  }

  /** What each replica has of one entry, for a caller that can tell a sound copy from one that is not. */
  copiesOf(id: Id, timeoutMs: number): Promise<(Entry | Failure | undefined)[]> {
    const { context } = this.core;
    const ask = async (replica: Member): Promise<Entry | Failure | undefined> => {
      const reply = await new Promise<Reply<'read'> | Failure>((resolve) =>
        context.call(replica, 'read', { id }, timeoutMs, resolve),
      );
      if (reply instanceof Failure) return reply;
      return reply.entry === undefined ? undefined : unpackEntry(reply.entry);
    };
    return Promise.all(context.layout.replicasOf(partitionIn(id)).map(ask));
  }

  /** Counts `work` as one call, so that a member that is stopping waits for it also between its steps. */
  hold<Result>(work: () => Promise<Result>): Promise<Result> {
    this.inFlight++;
    return work().finally(() => this.#onAnswered());
  }

  /** A call from the member with that instance. */
  answer(from: string, message: Buffer, reply: (message: Uint8Array) => void): void {
    const codec = this.#codec;
    const call = codec.decodeRequest(message);
    if (!call) return reply(codec.encodeFailure(new Failure('did not understand the call')));
    // Apart, so that the callback does not keep a batch alive while its copies are made.
    const { kind, request } = call;
    this.core.receive(from, kind, request, (answer) => reply(codec.encodeReply(kind, answer)));
  }

  async close(): Promise<void> {
    this.core.remember();
    await new Promise((resolve) => this.core.context.engine.flush(resolve));
  }

  #complete({ timeoutMs, readQuorum, writeQuorum }: CallOptions): SubmissionOptions {
    const { settings } = this.core.context;
    return {
      timeoutMs,
      readQuorum: readQuorum ?? settings.readQuorum,
      writeQuorum: writeQuorum ?? settings.writeQuorum,
    };
  }

  /** The first layout needs nothing but this thread. */
  async #untilLaidOut(): Promise<void> {
    while (!this.core.context.layout.isBuilt) await new Promise(setImmediate);
  }

  #onAnswered(): void {
    this.inFlight--;
    this.lastAtMs = performance.now();
  }

  #track<Result>(
    start: (done: (result: Result) => void) => void,
    operations: readonly Operation[] = [],
  ): Promise<Result> {
    const bytes = operations.reduce(
      (sum, operation) => sum + ('value' in operation ? operation.value.length : 0),
      0,
    );
    return new Promise((resolve) => {
      if (this.inFlight >= MAX_CALLS)
        throw new Problem('overloaded', `This member has ${MAX_CALLS} calls of the store in flight.`);
      if (this.#bytesInFlight + bytes > MAX_BYTES_IN_FLIGHT)
        throw new Problem(
          'overloaded',
          `This member has ${MAX_BYTES_IN_FLIGHT} bytes of writes to the store in flight.`,
        );
      this.inFlight++;
      this.#bytesInFlight += bytes;
      start((result) => {
        this.#bytesInFlight -= bytes;
        this.#onAnswered();
        resolve(result);
      });
    });
  }
}
