import type { IncomingMessage, ServerResponse } from 'node:http';
import { Problem } from '../errors/problem.ts';
import { messageOf } from '../errors/user-error.ts';
import type { Member } from '../membership/core/member.ts';
import { partitionOf } from '../placement/partition.ts';
import type { Placement } from '../placement/placement.ts';
import { explainDialError } from '../transport/dial-errors.ts';
import { NO_BYTES } from '../transport/frames.ts';
import type { Link } from '../transport/link.ts';
import type { Deliveries } from './deliveries.ts';
import type { Downstream, Failure, RequestHead, ResponseHead, Upstream } from './hop.ts';
import { sendOverLink } from './link-hop.ts';
import { RequestBody } from './request-body.ts';
import { respondWithProblem } from './respond.ts';

/** Without `Ringside-Timeout`: the wait for a response's head, from the last byte of the request. */
export const DEFAULT_TIMEOUT_MS = 60_000;
/** Without `Ringside-Timeout`: how long a request is re-routed. It outlasts the detection of a frozen member. */
export const DEFAULT_REROUTE_MS = 15_000;
const FIRST_BACKOFF_MS = 4;
const MAX_BACKOFF_MS = 200;

/** RFC 9110 §9.2.2. */
const IDEMPOTENT: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);
/** What a change of owner, or a moment's wait, can mend. */
const REROUTABLE: ReadonlySet<string> = new Set(['no_owner', 'owner_unreachable', 'app_unreachable']);

/** What all exchanges share. */
export interface Routes {
  self: { name: string; instance: string };
  placement: Placement;
  deliveries: Deliveries;
  linkTo(instance: string): Link | undefined;
  reach(member: Member): Promise<Link>;
  onRerouted(): void;
  /** Once for each exchange: `answered`, `aborted`, or an error's code. */
  onOutcome(outcome: string, durationMs: number): void;
}

/**
 * One routed request, from its caller's side. It only ever goes to the owner in this member's table:
 * if that owner cannot be reached, it waits for the table to change, and never picks a stand-in.
 */
export class Exchange implements Downstream {
  readonly #routes: Routes;
  readonly #head: RequestHead;
  readonly #response: ServerResponse;
  readonly #body: RequestBody;
  readonly #timeoutMs: number | undefined;
  readonly #startedAtMs = performance.now();
  readonly #deadline: NodeJS.Timeout;
  #backoff: NodeJS.Timeout | undefined;
  #upstream: Upstream | undefined;
  #owner = '';
  #attempts = 0;
  #lastFailure: Failure | undefined;
  #mayHaveReachedApp = false;
  #stage: 'routing' | 'responding' | 'over' = 'routing';

  constructor(
    routes: Routes,
    head: RequestHead,
    request: IncomingMessage,
    response: ServerResponse,
    timeoutMs?: number,
  ) {
    this.#routes = routes;
    this.#head = head;
    this.#response = response;
    this.#timeoutMs = timeoutMs;
    this.#deadline = setTimeout(() => this.#onDeadline(), timeoutMs ?? DEFAULT_TIMEOUT_MS);
    this.#body = new RequestBody(request, head.hasBody, () => {
      if (timeoutMs === undefined && this.#stage === 'routing') this.#deadline.refresh();
    });
    response.on('drain', () => this.#upstream?.resume());
  }

  /** Sends the request to the key's owner as of now. */
  route(): void {
    const { self, placement, deliveries } = this.#routes;
    const ring = placement.ring(this.#head.ring);
    const owner = ring.ownerOf(partitionOf(this.#head.key, ring.partitions));
    if (!owner) {
      // If the last app has just died, that is the better explanation.
      const cause = this.#lastFailure?.code === 'app_unreachable' ? this.#lastFailure : undefined;
      return this.#fail(cause ? new Problem(cause.code, cause.detail) : placement.noOwner(ring.name));
    }
    this.#owner = owner.name;
    if (owner.instance === self.instance) return this.#use(deliveries.deliver(this.#head, self.name, this));
    const link = this.#routes.linkTo(owner.instance);
    if (link) this.#use(sendOverLink(link, this.#head, this));
    else void this.#dial(owner);
  }

  /** The caller has gone. */
  abort(): void {
    this.#finish('aborted');
  }

  onResponse({ status, statusText, headers }: ResponseHead): void {
    try {
      this.#response.writeHead(status, statusText, [...headers, 'Ringside-Owner', this.#owner]);
    } catch (error) {
      this.#mayHaveReachedApp = true;
      return this.#fail(
        new Problem('app_unreachable', `The app of ${this.#owner} sent a bad head: ${messageOf(error)}.`),
      );
    }
    this.#settle('responding', 'answered');
    this.#body.commit();
    // The head goes now, since a stream's first bytes may be long in coming.
    this.#response.write(NO_BYTES);
  }

  onData(chunk: Buffer): boolean {
    return this.#response.write(chunk);
  }

  onEnd(): void {
    this.#response.end();
    this.#finish('answered');
  }

  onDrain(): void {
    this.#body.resume();
  }

  onFailure(failure: Failure): void {
    if (this.#stage === 'over') return;
    // Only a broken connection can tell the caller that a response is cut short.
    if (this.#stage === 'responding') {
      this.#response.destroy();
      return this.#finish('aborted');
    }
    const mayRepeat = this.#mayRepeat(failure);
    this.#upstream = undefined;
    this.#body.detach();
    this.#lastFailure = failure;
    this.#mayHaveReachedApp ||= failure.delivered === 'maybe';
    if (!mayRepeat) return this.#fail(new Problem(failure.code, failure.detail));
    this.#routes.onRerouted();
    const backoffMs = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** this.#attempts++);
    this.#backoff = setTimeout(() => this.route(), backoffMs * (0.5 + Math.random() / 2));
  }

  #mayRepeat({ code, delivered }: Failure): boolean {
    if (!REROUTABLE.has(code) || !this.#body.canReplay) return false;
    if (this.#timeoutMs === undefined && performance.now() - this.#startedAtMs >= DEFAULT_REROUTE_MS)
      return false;
    // Once only: a request that crashes its app must not go on to crash all the others.
    return delivered === 'no' || (IDEMPOTENT.has(this.#head.method) && !this.#mayHaveReachedApp);
  }

  async #dial(owner: Member): Promise<void> {
    let link: Link;
    try {
      link = await this.#routes.reach(owner);
    } catch (error) {
      const detail = `${owner.name} owns the key, and cannot be reached at ${owner.address}: ${explainDialError(error)}.`;
      return this.onFailure({ code: 'owner_unreachable', detail, delivered: 'no' });
    }
    if (this.#stage === 'routing') this.#use(sendOverLink(link, this.#head, this));
  }

  #use(upstream: Upstream | Failure): void {
    if ('code' in upstream) return this.onFailure(upstream);
    this.#upstream = upstream;
    this.#body.attach(upstream);
  }

  #onDeadline(): void {
    const waitMs = this.#timeoutMs ?? DEFAULT_TIMEOUT_MS;
    const failure = this.#lastFailure;
    this.#mayHaveReachedApp ||= this.#upstream !== undefined;
    // Between attempts, what kept failing says more than the time does.
    if (failure && !this.#upstream) return this.#fail(new Problem(failure.code, failure.detail));
    this.#fail(new Problem('timeout', `${this.#owner} did not begin to answer within ${waitMs} ms.`));
  }

  #fail(problem: Problem): void {
    this.#finish(problem.code);
    respondWithProblem(this.#response, problem, this.#mayHaveReachedApp ? 'maybe' : 'no');
  }

  #settle(stage: 'responding' | 'over', outcome: string): void {
    if (this.#stage === 'routing') this.#routes.onOutcome(outcome, performance.now() - this.#startedAtMs);
    this.#stage = stage;
    clearTimeout(this.#deadline);
    clearTimeout(this.#backoff);
  }

  #finish(outcome: string): void {
    this.#settle('over', outcome);
    this.#upstream?.abort();
    this.#upstream = undefined;
    this.#body.discard();
  }
}
