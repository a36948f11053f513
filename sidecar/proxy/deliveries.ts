import type { Dispatcher } from 'undici';
import { partitionOf } from '../placement/partition.ts';
import type { Placement } from '../placement/placement.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import { AppHop, type AppHopOptions } from './app-hop.ts';
import type { Downstream, Failure, RequestHead, Upstream } from './hop.ts';

export const MAX_DELIVERIES = 16_384;

export interface DeliveriesOptions {
  self: { name: string; instance: string };
  placement: Placement;
  /** Absent if the member has no app. */
  pool: Dispatcher | undefined;
  metrics: Metrics;
  onAppFailed(): void;
}

/** Takes requests to this member's app, if by its own table it owns their keys. */
export class Deliveries {
  readonly #options: DeliveriesOptions;
  readonly #hopOptions: AppHopOptions;
  readonly #count: (result: string) => void;
  #inFlight = 0;

  constructor(options: DeliveriesOptions) {
    const { metrics } = options;
    this.#options = options;
    const total = metrics.counter(
      'deliveries_total',
      "Requests that came to this member as the key's owner: `delivered`, or the error's code.",
      ['result'],
    );
    this.#count = (result) => total.inc({ result });
    metrics.gauge('deliveries_in_flight', "Requests that this member's app is handling.", [], (report) =>
      report(this.#inFlight),
    );
    this.#hopOptions = {
      name: options.self.name,
      onOver: (failure) => {
        this.#inFlight--;
        this.#count(failure?.code ?? 'delivered');
        if (failure?.code === 'app_unreachable') options.onAppFailed();
      },
    };
  }

  get inFlight(): number {
    return this.#inFlight;
  }

  /** `from` is the name of the member at which the request came in. */
  deliver(head: RequestHead, from: string, downstream: Downstream): Upstream | Failure {
    const { self, placement, pool } = this.#options;
    const ring = placement.ringNames.includes(head.ring) ? placement.ring(head.ring) : undefined;
    const partition = partitionOf(head.key, ring?.partitions ?? 1);
    const owner = ring?.ownerOf(partition);
    if (owner?.instance !== self.instance) {
      const belief = owner ? `that ${owner.name} does` : 'that nobody does';
      return this.#refuse(
        'no_owner',
        `Members disagree: ${from} holds that ${self.name} owns the key, and ${self.name} ${belief}.`,
      );
    }
    if (!pool)
      return this.#refuse(
        'no_app',
        `${self.name} owns the key and has no app. Start it with --app, or set app.port.`,
      );
    if (this.#inFlight >= MAX_DELIVERIES) {
      return this.#refuse('overloaded', `The app of ${self.name} has ${MAX_DELIVERIES} requests in flight.`);
    }
    this.#inFlight++;
    const added = [
      'Ringside-Key',
      encodeURIComponent(head.key),
      'Ringside-Partition',
      String(partition),
      'Ringside-From',
      from,
    ];
    return new AppHop(pool, { ...head, headers: [...head.headers, ...added] }, downstream, this.#hopOptions);
  }

  #refuse(code: Failure['code'], detail: string): Failure {
    this.#count(code);
    return { code, detail, delivered: 'no' };
  }
}
