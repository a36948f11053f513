import type { IncomingMessage, ServerResponse } from 'node:http';
import { Problem } from '../errors/problem.ts';
import type { Membership } from '../membership/membership.ts';
import type { Placement } from '../placement/placement.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import type { Links } from '../transport/links.ts';
import { Topic } from '../transport/topics.ts';
import type { Deliveries } from './deliveries.ts';
import { Exchange, type Routes } from './exchange.ts';
import { receiveOverLink } from './link-hop.ts';
import { respondWithProblem } from './respond.ts';
import { readRoute, readTimeoutMs } from './route.ts';

export const MAX_EXCHANGES = 16_384;

export interface RouterOptions {
  membership: Membership;
  placement: Placement;
  deliveries: Deliveries;
  links: Links;
  metrics: Metrics;
}

/** Takes callers' requests to their keys' owners, and other members' requests to this one's app. */
export class Router {
  readonly #routes: Routes;
  #inFlight = 0;

  constructor({ membership, placement, deliveries, links, metrics }: RouterOptions) {
    const requests = metrics.counter(
      'requests_total',
      "Routed requests that came in at this member: `answered` by an app, `aborted` by the caller, or the error's code.",
      ['outcome'],
    );
    const durations = metrics.histogram(
      'request_duration_seconds',
      "Time from a routed request's head to its response's.",
    );
    const reroutes = metrics.counter('reroutes_total', 'Attempts that failed, and were made again.');
    metrics.gauge('requests_in_flight', 'Routed requests that have not finished.', [], (report) =>
      report(this.#inFlight),
    );
    requests.inc({ outcome: 'answered' }, 0);
    this.#routes = {
      self: membership.self,
      placement,
      deliveries,
      linkTo: (instance) => links.to(instance),
      reach: (member) => membership.reach(member),
      onRerouted: () => reroutes.inc(),
      onOutcome: (outcome, durationMs) => {
        requests.inc({ outcome });
        durations.observe(durationMs / 1000);
      },
    };
    links.onStream(Topic.request, (stream, head, link) => receiveOverLink(stream, head, link, deliveries));
  }

  get inFlight(): number {
    return this.#inFlight;
  }

  handle(request: IncomingMessage, response: ServerResponse): void {
    let exchange: Exchange;
    try {
      exchange = this.#admit(request, response);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      this.#routes.onOutcome(error.code, 0);
      return respondWithProblem(response, error, 'no');
    }
    this.#inFlight++;
    const onClose = (): void => {
      request.socket.off('close', onClose);
      response.off('close', onClose);
      this.#inFlight--;
      exchange.abort();
    };
    response.on('close', onClose);
    // A pipelined response has no socket until its turn, and would never hear of the caller's leaving.
    if (!response.socket) request.socket.setMaxListeners(0).on('close', onClose);
    exchange.route();
  }

  #admit(request: IncomingMessage, response: ServerResponse): Exchange {
    const head = readRoute(request);
    const timeoutMs = readTimeoutMs(request);
    this.#routes.placement.ring(head.ring);
    if (this.#inFlight >= MAX_EXCHANGES) {
      throw new Problem('overloaded', `This member has ${MAX_EXCHANGES} routed requests in flight.`);
    }
    return new Exchange(this.#routes, head, request, response, timeoutMs);
  }
}
