import type { IncomingMessage, ServerResponse } from 'node:http';
import { Problem } from '../errors/problem.ts';
import type { Membership } from '../membership/membership.ts';
import type { Placement } from '../placement/placement.ts';
import type { Counter, Histogram, Metrics, Tally } from '../telemetry/metrics.ts';
import type { Links } from '../transport/links.ts';
import { Topic } from '../transport/topics.ts';
import { ByteBudget } from './byte-budget.ts';
import type { Deliveries } from './deliveries.ts';
import { DEFAULT_TIMEOUT_MS, Exchange, type ExchangeContext } from './exchange.ts';
import { MAX_ALL_FANOUT_BYTES } from './fanout/copy.ts';
import { Fanout } from './fanout/fanout.ts';
import { planFanout } from './fanout/plan.ts';
import type { RequestHead } from './hop.ts';
import type { Ingress } from './ingress.ts';
import { receiveOverLink } from './link-hop.ts';
import { respondWithProblem } from './respond.ts';
import { readRoute, readTimeoutMs } from './route.ts';
import { Routes } from './routes.ts';

/** Requests and streams together. */
export const MAX_EXCHANGES = 32_768;
export const MAX_FANOUTS = 1024;

export interface RouterOptions {
  membership: Membership;
  placement: Placement;
  deliveries: Deliveries;
  links: Links;
  metrics: Metrics;
  rerouteLimitMs: number;
  /** A member keeps refusing what this member's table gives it. */
  onDisagreement: () => void;
}

/** Takes callers' requests to their keys' owners, and other members' requests to this one's app. */
export class Router implements ExchangeContext {
  readonly placement: Placement;
  readonly routes: Routes;
  readonly rerouteLimitMs: number;
  readonly streams = new Set<Exchange>();
  readonly #membership: Membership;
  readonly #outcomes: Tally;
  readonly #durations: Histogram;
  readonly #reroutes: Counter;
  readonly #fanoutBytes = new ByteBudget(MAX_ALL_FANOUT_BYTES);
  /** When a routed request last had its outcome. */
  lastAtMs = -Infinity;
  #inFlight = 0;
  #fanouts = 0;

  constructor({
    membership,
    placement,
    deliveries,
    links,
    metrics,
    rerouteLimitMs,
    onDisagreement,
  }: RouterOptions) {
    this.placement = placement;
    this.rerouteLimitMs = rerouteLimitMs;
    this.routes = new Routes(membership, links, deliveries, onDisagreement);
    this.#membership = membership;
    links.onStream(Topic.request, (stream, head, link) => receiveOverLink(stream, head, link, deliveries));
    this.#outcomes = metrics.tally(
      'requests_total',
      "Routed requests that came in at this member: `answered` by an app, `aborted` by the caller, or the error's code.",
      'outcome',
      ['answered'],
    );
    this.#durations = metrics.histogram(
      'request_duration_seconds',
      "Time from a routed request's head to its response's.",
    );
    this.#reroutes = metrics.counter('reroutes_total', 'Attempts that failed, and were made again.');
    metrics.gauge('requests_in_flight', 'Routed requests and streams that have not finished.', [], (report) =>
      report(this.#inFlight),
    );
  }

  /** Requests and streams. */
  get inFlight(): number {
    return this.#inFlight;
  }

  routeLocal(request: IncomingMessage, response: ServerResponse): void {
    try {
      const head = readRoute(request);
      const timeoutMs = readTimeoutMs(request);
      this.placement.ring(head.ring);
      if (request.headers['ringside-fanout'] === undefined)
        this.#exchange(head, request, response, timeoutMs);
      else this.#fanOut(head, request, response, timeoutMs ?? DEFAULT_TIMEOUT_MS);
    } catch (error) {
      this.#refuse(error, response);
    }
  }

  routeIngress(ingress: Ingress, request: IncomingMessage, response: ServerResponse): void {
    try {
      this.#exchange(ingress.read(request), request, response, undefined);
    } catch (error) {
      this.#refuse(error, response);
    }
  }

  /** Tells the clients of all streams to reconnect, since this member is leaving. */
  dismissStreams(): void {
    for (const exchange of this.streams) exchange.dismiss();
  }

  onRerouted(): void {
    this.#reroutes.inc();
  }

  onOutcome(outcome: string, durationMs: number): void {
    this.lastAtMs = performance.now();
    this.#outcomes.add(outcome);
    this.#durations.observe(durationMs / 1000);
  }

  #exchange(
    head: RequestHead,
    request: IncomingMessage,
    response: ServerResponse,
    timeoutMs: number | undefined,
  ): void {
    if (this.#inFlight >= MAX_EXCHANGES) {
      throw new Problem('overloaded', `This member has ${MAX_EXCHANGES} routed requests in flight.`);
    }
    const exchange = new Exchange(this, head, request, response, timeoutMs);
    this.#track(exchange, response);
    exchange.route();
  }

  #fanOut(head: RequestHead, request: IncomingMessage, response: ServerResponse, timeoutMs: number): void {
    const plan = planFanout(request, head, this.placement, this.#membership.members);
    if (this.#fanouts >= MAX_FANOUTS)
      throw new Problem('overloaded', `This member has ${MAX_FANOUTS} fan-outs in flight.`);
    const fanout = new Fanout(this.routes, plan, head, response, this.#fanoutBytes.shareUntil(response));
    const startedAtMs = performance.now();
    this.#fanouts++;
    this.#track(fanout, response);
    void fanout.run(timeoutMs).then((outcome) => {
      this.#fanouts--;
      this.onOutcome(outcome, performance.now() - startedAtMs);
    });
  }

  /** Counts it until its response closes, and aborts whatever is then left of it. */
  #track(routed: { abort(): void }, response: ServerResponse): void {
    this.#inFlight++;
    response.on('close', () => {
      this.#inFlight--;
      routed.abort();
    });
  }

  #refuse(error: unknown, response: ServerResponse): void {
    if (!(error instanceof Problem)) throw error;
    this.#outcomes.add(error.code);
    respondWithProblem(response, error, 'no');
  }
}
