import type { IncomingMessage, ServerResponse } from 'node:http';
import { Problem } from '../errors/problem.ts';
import { messageOf } from '../errors/user-error.ts';
import type { Placement } from '../placement/placement.ts';
import {
  IDEMPOTENT,
  NO_TRAILERS,
  isInterim,
  isStream,
  type Downstream,
  type Failure,
  type RequestHead,
  type ResponseHead,
  type Upstream,
} from './hop.ts';
import { HttpReply, WebSocketReply, sendInterim, type Reply } from './reply.ts';
import { RequestBody } from './request-body.ts';
import { respondWithProblem } from './respond.ts';
import type { Routes } from './routes.ts';

/** Without `Ringside-Timeout`: the wait for a response's head, from the last byte of the request. */
export const DEFAULT_TIMEOUT_MS = 60_000;
/** Gossip usually explains a refusal before this many attempts have been made. */
const RECONCILE_AFTER_ATTEMPTS = 4;
/** A further attempt with less time than this could only turn `delivered: no` into `maybe`. */
const MIN_ATTEMPT_MS = 20;

/** What a change of owner, or a moment's wait, can mend. */
const REROUTABLE: ReadonlySet<string> = new Set(['no_owner', 'owner_unreachable', 'app_unreachable']);

/** What all exchanges share. */
export interface ExchangeContext {
  readonly placement: Placement;
  readonly routes: Routes;
  readonly rerouteLimitMs: number;
  /** Those whose response is a WebSocket or an event stream. Each adds and removes itself. */
  readonly streams: Set<Exchange>;
  onRerouted(): void;
  /** Once for each exchange: `answered`, `aborted`, or an error's code. */
  onOutcome(outcome: string, durationMs: number): void;
}

/**
 * One routed request, from its caller's side. It only ever goes to the owner in this member's table:
 * if that owner cannot be reached, it waits for the table to change, and never picks a stand-in.
 */
export class Exchange implements Downstream {
  readonly #context: ExchangeContext;
  readonly #head: RequestHead;
  readonly #response: ServerResponse;
  readonly #body: RequestBody | undefined;
  /** The caller's own, if it gave one. */
  readonly #timeoutMs: number | undefined;
  readonly #startedAtMs = performance.now();
  readonly #deadline: NodeJS.Timeout;
  #upstream: Upstream | undefined;
  #reply: Reply | undefined;
  #owner = '';
  #attempts = 0;
  #sentAtMs = this.#startedAtMs;
  /** Time spent waiting at members for a hand-off, which is not re-routing. */
  #waitedMs = 0;
  #lastFailure: Failure | undefined;
  #mayHaveReachedApp = false;
  #stage: 'routing' | 'responding' | 'streaming' | 'over' = 'routing';

  constructor(
    context: ExchangeContext,
    head: RequestHead,
    request: IncomingMessage,
    response: ServerResponse,
    timeoutMs: number | undefined,
  ) {
    this.#context = context;
    this.#head = head;
    this.#response = response;
    this.#timeoutMs = timeoutMs;
    head.patienceMs = timeoutMs ?? DEFAULT_TIMEOUT_MS;
    this.#deadline = setTimeout(Exchange.#onDeadline, head.patienceMs, this);
    if (head.framing !== 'sized' && head.framing !== 'chunked') return;
    this.#body = new RequestBody(request, () => {
      if (timeoutMs === undefined && this.#stage === 'routing') this.#deadline.refresh();
    });
  }

  static #onDeadline(this: void, exchange: Exchange): void {
    const waitMs = exchange.#timeoutMs ?? DEFAULT_TIMEOUT_MS;
    const cause = exchange.#lastFailure && !exchange.#upstream ? ` ${exchange.#lastFailure.detail}` : '';
    exchange.#mayHaveReachedApp ||= exchange.#upstream !== undefined;
    exchange.#fail(
      new Problem('timeout', `${exchange.#owner} did not begin to answer within ${waitMs} ms.${cause}`),
    );
  }

  /** Sends the request to the key's owner as of now. */
  route(): void {
    const { placement, routes } = this.#context;
    const head = this.#head;
    const owner = placement.ring(head.ring).ownerOfKey(head.key);
    if (!owner) {
      // If the last app has just died, that is the better explanation.
      const cause = this.#lastFailure?.code === 'app_unreachable' ? this.#lastFailure : undefined;
      return this.#fail(cause ? new Problem(cause.code, cause.detail) : placement.noOwner(head.ring));
    }
    // An old table is worth one try, since the owner checks. It cannot improve while the ledger is down.
    const doubt = this.#lastFailure && placement.doubtAbout(head.ring);
    if (doubt?.code === 'ledger_unavailable') return this.#fail(doubt);
    this.#owner = owner.name;
    if (this.#attempts >= RECONCILE_AFTER_ATTEMPTS && this.#lastFailure?.code === 'no_owner')
      routes.reconcile(owner);
    const upstream = routes.open(owner, head, this);
    if (!upstream)
      return void routes
        .dial(owner)
        .then((failure) => (failure ? this.onFailure(failure) : this.#routeAgain()));
    if ('code' in upstream) return this.onFailure(upstream);
    this.#upstream = upstream;
    if (head.framing === 'none') upstream.end('');
    else this.#body?.attach(upstream);
  }

  /** The caller has gone. */
  abort(): void {
    this.#finish('aborted');
  }

  /** Ends a stream in the way that makes its client reconnect. */
  dismiss(): void {
    if (this.#reply instanceof WebSocketReply) this.#reply.cut();
    else this.#reply?.end(NO_TRAILERS);
    this.#finish('answered');
  }

  onResponse(head: ResponseHead): void {
    const response = this.#response;
    const upstream = this.#upstream;
    if (!upstream) return;
    if (isInterim(head)) return sendInterim(response, head);
    try {
      this.#reply =
        head.status === 101
          ? new WebSocketReply(response.req.socket, head, this.#owner, upstream)
          : new HttpReply(response, head, this.#owner, upstream);
    } catch (error) {
      this.#mayHaveReachedApp = true;
      return this.#fail(
        new Problem('app_unreachable', `The app of ${this.#owner} sent a bad head: ${messageOf(error)}.`),
      );
    }
    this.#settle(isStream(this.#head, head) ? 'streaming' : 'responding', 'answered');
    if (this.#stage === 'streaming') this.#context.streams.add(this);
    this.#body?.commit();
  }

  onData(chunk: Buffer): boolean {
    return this.#reply?.write(chunk) ?? true;
  }

  onEnd(trailers: readonly string[]): void {
    this.#reply?.end(trailers);
    this.#finish('answered');
  }

  onDrain(): void {
    this.#body?.resume();
    this.#reply?.resume();
  }

  onFailure(failure: Failure): void {
    if (this.#stage !== 'routing') {
      this.#reply?.cut();
      return this.#finish('aborted');
    }
    if (failure.code === 'no_owner') this.#waitedMs += performance.now() - this.#sentAtMs;
    const mayRepeat = this.#mayRepeat(failure);
    this.#upstream = undefined;
    this.#body?.detach();
    this.#lastFailure = failure;
    this.#mayHaveReachedApp ||= failure.delivered === 'maybe';
    if (!mayRepeat) return this.#fail(new Problem(failure.code, failure.detail));
    this.#context.onRerouted();
    this.#context.routes.backoffs.wait(this.#attempts++, () => this.#routeAgain());
  }

  #routeAgain(): void {
    if (this.#stage !== 'routing') return;
    this.#sentAtMs = performance.now();
    this.#head.patienceMs = (this.#timeoutMs ?? DEFAULT_TIMEOUT_MS) - (this.#sentAtMs - this.#startedAtMs);
    if (this.#head.patienceMs > (this.#lastFailure ? MIN_ATTEMPT_MS : 0)) return this.route();
    if (this.#timeoutMs === undefined) Exchange.#onDeadline(this);
  }

  #mayRepeat({ code, delivered }: Failure): boolean {
    if (!REROUTABLE.has(code) || this.#body?.canReplay === false) return false;
    const reroutedMs = performance.now() - this.#startedAtMs - this.#waitedMs;
    if (this.#timeoutMs === undefined && reroutedMs >= this.#context.rerouteLimitMs) return false;
    // Once only: a request that crashes its app must not go on to crash all the others.
    return delivered === 'no' || (IDEMPOTENT.has(this.#head.method) && !this.#mayHaveReachedApp);
  }

  #fail(problem: Problem): void {
    this.#finish(problem.code);
    respondWithProblem(this.#response, problem, this.#mayHaveReachedApp ? 'maybe' : 'no');
  }

  #settle(stage: 'responding' | 'streaming' | 'over', outcome: string): void {
    if (this.#stage === 'routing') {
      this.#context.onOutcome(outcome, performance.now() - this.#startedAtMs);
      clearTimeout(this.#deadline);
    }
    if (this.#stage === 'streaming') this.#context.streams.delete(this);
    this.#stage = stage;
  }

  #finish(outcome: string): void {
    if (this.#stage === 'over') return;
    this.#settle('over', outcome);
    this.#upstream?.abort();
    this.#upstream = this.#reply = undefined;
    this.#body?.discard();
  }
}
