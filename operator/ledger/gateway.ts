import { Problem } from '../../sidecar/errors/problem.ts';
import { messageOf } from '../../sidecar/errors/user-error.ts';
import { CALL_TIMEOUT_MS, unavailable, within } from '../../sidecar/ledger/backend.ts';
import { checkKey, checkPrefix, checkPut } from '../../sidecar/ledger/checks.ts';
import {
  WATCH_HEARTBEAT_MS,
  requestSchema,
  type Reply,
  type Request,
} from '../../sidecar/ledger/kubernetes/protocol.ts';
import { VIEW_KEY } from '../../sidecar/ledger/ledger.ts';
import type { Logger } from '../../sidecar/telemetry/logger.ts';
import type { Metrics } from '../../sidecar/telemetry/metrics.ts';
import { Topic } from '../../sidecar/transport/topics.ts';
import { unpack } from '../../sidecar/transport/wire.ts';
import type { KubeClient } from '../kube/client.ts';
import type { Offer } from '../members/cluster-links.ts';
import { Allowance, type Account, type Place } from './allowance.ts';
import type { Usage } from './book.ts';
import { ClusterLedger } from './cluster-ledger.ts';
import { EntryApi } from './entry-api.ts';
import type { Owner } from './entry.ts';
import { MemberCall } from './member-call.ts';
import { registerLedgerMetrics, type LedgerMetrics } from './metrics.ts';
import { Mirror } from './mirror.ts';
import { QUOTAS, QuotaRules, type Quotas } from './quotas.ts';

/** A member's own deadline, less time for the answer to reach it. */
const SERVE_TIMEOUT_MS = CALL_TIMEOUT_MS - 100;
/** Strings on a link have 4,096 bytes at most. */
export const MAX_DETAIL_CHARACTERS = 1000;

export interface GatewayOptions {
  /** Each client has its own connections, so the view, other keys and the reconciler never wait for each other. */
  createClient(): KubeClient;
  /** Without any, the whole Kubernetes cluster. */
  namespaces: readonly string[];
  metrics: Metrics;
  log: Logger;
  signal: AbortSignal;
  quotas?: Quotas;
}

/** Serves the `kubernetes` ledger to members, which have no rights of their own. Every replica runs one. */
export class LedgerGateway {
  readonly #metrics: LedgerMetrics;
  readonly #rules: QuotaRules;
  readonly #all: Account = new Map();
  readonly #apis: { api: EntryApi; viewApi: EntryApi };
  readonly #mirror: Mirror;
  readonly #owners = new Set<Owner>();
  #watches = 0;

  constructor(options: GatewayOptions) {
    const { namespaces, metrics, log, signal, quotas = QUOTAS } = options;
    const kube = options.createClient();
    this.#apis = { api: new EntryApi(kube), viewApi: new EntryApi(options.createClient()) };
    this.#mirror = new Mirror(kube, namespaces, log, signal);
    this.#metrics = registerLedgerMetrics(metrics, {
      usage: () => this.#usage(),
      watches: () => this.#watches,
    });
    this.#rules = new QuotaRules(quotas, this.#metrics.refusals);
  }

  /** Whoever can open one of the links reaches the entries of `owner`, and no others. */
  offerTo(owner: Owner): Offer {
    const allowance = new Allowance(this.#rules, this.#all);
    const ledger = new ClusterLedger({ owner, allowance, mirror: this.#mirror, ...this.#apis });
    return (links) => {
      links.onStream(
        Topic.ledger,
        (stream, head) =>
          void this.#answer(ledger, allowance, new MemberCall(stream), unpack(requestSchema, head)),
      );
      this.#owners.add(owner);
      return () => void this.#owners.delete(owner);
    };
  }

  async #answer(
    ledger: ClusterLedger,
    allowance: Allowance,
    call: MemberCall,
    request: Request | undefined,
  ): Promise<void> {
    const operation = request?.type ?? 'other';
    let result = 'done';
    let leave: (() => void) | undefined;
    try {
      if (!request) throw unavailable("the operator cannot read this member's call: upgrade the operator");
      leave = allowance.takePlace(placeOf(request));
      if (request.type === 'watch') return await this.#watch(ledger, call, request);
      const stopTimer = this.#metrics.seconds.startTimer({ operation });
      const reply = await within(SERVE_TIMEOUT_MS, call.signal, (signal) =>
        perform(ledger, call, request, signal),
      ).finally(stopTimer);
      if (reply.type === 'written') result = reply.result.outcome;
      await call.send(reply);
    } catch (error) {
      // A write that may have been applied never throws.
      result = error instanceof Problem ? error.code : 'ledger_unavailable';
      await call.send({
        type: 'refused',
        code: result,
        detail: messageOf(error).slice(0, MAX_DETAIL_CHARACTERS),
      });
    } finally {
      leave?.();
      call.end();
      this.#metrics.calls.inc({ operation, result });
    }
  }

  async #watch(
    ledger: ClusterLedger,
    call: MemberCall,
    { key, since }: Extract<Request, { type: 'watch' }>,
  ): Promise<void> {
    this.#watches++;
    try {
      for await (const change of ledger.watch(key, since, WATCH_HEARTBEAT_MS, call.signal))
        await call.send(change ?? { type: 'alive' });
    } finally {
      this.#watches--;
    }
  }

  #usage(): { owner: Owner; usage: Usage }[] {
    return [...this.#owners].flatMap((owner) => {
      const usage = this.#mirror.usageOf(owner);
      return usage ? { owner, usage } : [];
    });
  }
}

function placeOf({ type, key }: Request): Place {
  if (type === 'watch') return 'watches';
  return key === VIEW_KEY && type !== 'list' ? 'view_calls' : 'calls';
}

async function perform(
  ledger: ClusterLedger,
  call: MemberCall,
  request: Exclude<Request, { type: 'watch' }>,
  signal: AbortSignal,
): Promise<Reply> {
  const { key } = request;
  (request.type === 'list' ? checkPrefix : checkKey)(key);
  switch (request.type) {
    case 'get':
      return { type: 'read', register: await ledger.get(key) };
    case 'put': {
      const put = { ...request, value: await call.value(signal) };
      checkPut(put);
      return { type: 'written', result: await ledger.put(put, signal) };
    }
    case 'delete':
      return { type: 'written', result: await ledger.delete(key, request.expected, signal) };
    case 'list':
      return { type: 'page', ...(await ledger.list(key, request.after, request.limit, signal)) };
  }
}
