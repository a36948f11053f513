import { DEFAULT_RING } from '../config/fields.ts';
import type { Membership } from '../membership/membership.ts';
import type { PartitionSet } from '../ownership/core/partition-set.ts';
import type { Ownership } from '../ownership/ownership.ts';
import { partitionOf } from '../placement/partition.ts';
import type { Placement } from '../placement/placement.ts';
import type { Metrics, Tally } from '../telemetry/metrics.ts';
import { ChurnTable } from '../transport/churn-table.ts';
import type { AppPool } from './app/pool.ts';
import { Delivery, type DeliveryListener } from './delivery.ts';
import type { Downstream, Failure, RequestHead, Upstream } from './hop.ts';
import { HotKeys, WINDOW_MS } from './hot-keys.ts';
import { WaitingRoom } from './waiting-room.ts';

/** Requests and streams together. */
export const MAX_DELIVERIES = 32_768;

export interface DeliveriesOptions {
  membership: Membership;
  placement: Placement;
  ownership: Ownership;
  partitions: number;
  /** Absent if the member has no app. */
  pool: AppPool | undefined;
  metrics: Metrics;
  onAppFailed(): void;
}

/** Takes requests to this member's app while it owns their keys, and ends them when it no longer does. */
export class Deliveries implements DeliveryListener {
  readonly hotKeys = new HotKeys(Date.now());
  readonly #options: DeliveriesOptions;
  readonly #name: string;
  readonly #instance: string;
  readonly #results: Tally;
  readonly #waitingRoom: WaitingRoom;
  readonly #active = new ChurnTable<Delivery>();
  #streams = 0;
  #lastId = 0;

  constructor(options: DeliveriesOptions) {
    const { membership, ownership, metrics } = options;
    this.#options = options;
    this.#name = membership.self.name;
    this.#instance = membership.self.instance;
    this.#waitingRoom = new WaitingRoom(this.#name, ({ code }) => this.#results.add(code));
    ownership.on('cut', (partitions) => this.#workOn(partitions).forEach((delivery) => delivery.cut()));
    ownership.on('sever', (partitions) => this.#workOn(partitions).forEach((delivery) => delivery.sever()));
    if (options.pool) options.pool.onConnected = () => this.beforeWrite();
    // After the app's notice has been written.
    ownership.on('change', () => process.nextTick(() => this.#waitingRoom.review()));
    membership.on('change', () => this.#cutStrays());
    setInterval(() => this.hotKeys.rotate(Date.now()), WINDOW_MS).unref();

    this.#results = metrics.tally(
      'deliveries_total',
      "Requests that came to this member as the key's owner: `delivered`, or the error's code.",
      'result',
      ['delivered'],
    );
    metrics.gauge(
      'deliveries_in_flight',
      "What this member's app has in hand, and what waits for a hand-off.",
      ['kind'],
      (report) => {
        report(this.requests, { kind: 'request' });
        report(this.#streams, { kind: 'stream' });
        report(this.#waitingRoom.size, { kind: 'waiting' });
      },
    );
  }

  /** How many the app has in hand, streams apart. */
  get requests(): number {
    return this.#active.size - this.#streams;
  }

  get isIdle(): boolean {
    return this.#active.size + this.#waitingRoom.size === 0;
  }

  /** `from` is the name of the member at which the request came in. */
  deliver(head: RequestHead, from: string, downstream: Downstream): Upstream | Failure {
    return (
      this.#attempt(head, from, downstream) ??
      this.#waitingRoom.admit(head, downstream, () => this.#attempt(head, from, downstream))
    );
  }

  beforeWrite(): void {
    this.#options.ownership.exclusivity?.checkLease();
  }

  onBecameStream(delivery: Delivery): void {
    const { ownership } = this.#options;
    this.#streams++;
    if (!isHandedOff(delivery.head)) return this.#cutIfStray(delivery);
    ownership.begin(delivery.partition, 'stream');
    ownership.end(delivery.partition, 'request');
  }

  onOver(delivery: Delivery, failure: Failure | undefined): void {
    this.#active.delete(delivery.id);
    if (delivery.kind === 'stream') this.#streams--;
    this.#results.add(failure?.code ?? 'delivered');
    if (isHandedOff(delivery.head)) this.#options.ownership.end(delivery.partition, delivery.kind);
    if (failure?.code === 'app_unreachable') this.#options.onAppFailed();
  }

  /** Nothing if the key is on its way here. */
  #attempt(head: RequestHead, from: string, downstream: Downstream): Upstream | Failure | undefined {
    const { ownership, partitions, pool } = this.#options;
    const partition = partitionOf(head.key, partitions);
    const isGuarded = isHandedOff(head);
    const state = isGuarded ? ownership.stateOf(partition) : this.#isOurs(head) ? 'owned' : 'elsewhere';
    if (state === 'elsewhere' || state === 'releasing') {
      const refusal = isGuarded ? this.#refuseUnleased() : undefined;
      if (refusal) return refusal;
      const belief = this.#ownerOf(head)?.name ?? 'nobody';
      return this.#refuse(
        'no_owner',
        `Members disagree: ${from} holds that ${this.#name} owns the key, and ${this.#name} that ${belief} does.`,
      );
    }
    if (!pool)
      return this.#refuse('no_app', `${this.#name} has no app. Start it with --app, or set app.port.`);
    if (state === 'acquiring') return undefined;
    if (this.#active.size >= MAX_DELIVERIES) {
      return this.#refuse(
        'overloaded',
        `The app of ${this.#name} has ${MAX_DELIVERIES} requests and streams in hand.`,
      );
    }
    const delivery = new Delivery(this.#newId(), head, partition, downstream, this);
    this.#active.add(delivery.id, delivery);
    if (isGuarded) ownership.begin(partition, 'request');
    if (head.key) this.hotKeys.record(head.key);
    delivery.send(pool, from, isGuarded ? ownership.exclusivity?.fenceOf(partition) : undefined);
    return delivery;
  }

  /** Ids stay small and are used again, which keeps the table an array. */
  #newId(): number {
    do this.#lastId = (this.#lastId + 1) % (2 * this.#active.size + 256);
    while (this.#active.get(this.#lastId));
    return this.#lastId;
  }

  #ownerOf({ ring, key }: RequestHead): { name: string; instance: string } | undefined {
    const { placement } = this.#options;
    return placement.ringNames.includes(ring) ? placement.ring(ring).ownerOfKey(key) : undefined;
  }

  #isOurs(head: RequestHead): boolean {
    return head.isCopy || this.#ownerOf(head)?.instance === this.#instance;
  }

  #workOn(partitions: PartitionSet): Delivery[] {
    return [...this.#active.values()].filter(
      ({ partition, head }) => partitions.has(partition) && isHandedOff(head),
    );
  }

  /** Other rings have no hand-off, and their streams follow a key as soon as it moves. */
  #cutStrays(): void {
    if (this.#streams === 0 || this.#options.placement.ringNames.length === 1) return;
    for (const delivery of this.#active.values()) {
      if (delivery.kind === 'stream' && !isHandedOff(delivery.head)) this.#cutIfStray(delivery);
    }
  }

  #cutIfStray(delivery: Delivery): void {
    if (!this.#isOurs(delivery.head)) delivery.cut();
  }

  #refuseUnleased(): Failure | undefined {
    const { exclusivity } = this.#options.ownership;
    const reason = exclusivity?.whyNotServing;
    if (reason === undefined) return undefined;
    return this.#refuse(exclusivity?.doubt?.code ?? 'no_owner', `${this.#name} is not serving: ${reason}.`);
  }

  #refuse(code: Failure['code'], detail: string): Failure {
    this.#results.add(code);
    return { code, detail, delivered: 'no' };
  }
}

function isHandedOff({ ring, isCopy }: RequestHead): boolean {
  return ring === DEFAULT_RING && !isCopy;
}
