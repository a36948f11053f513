import { once } from 'node:events';
import type { Link } from '../../transport/link.ts';
import type { Links } from '../../transport/links.ts';
import { CALL_TIMEOUT_MS, NeverReached, unavailable, within, type Backend } from '../backend.ts';
import { FailOver, Unanswered } from '../fail-over.ts';
import type { LedgerChange, Page, Put, Register, WriteOutcome } from '../ledger.ts';
import { OperatorCall } from './operator-call.ts';
import { WATCH_HEARTBEAT_MS, type Reply, type Request } from './protocol.ts';

const SILENCE_MS = WATCH_HEARTBEAT_MS + CALL_TIMEOUT_MS;
/** Inside the deadline of the call that waits, so that it can still say what is missing. */
const FIRST_LINK_MS = CALL_TIMEOUT_MS - 500;
const NO_OPERATOR =
  'no operator has a link to this member. On Kubernetes, see that the operator runs. Elsewhere, set ' +
  '`ledger: {backend: lmdb, path: DIR}` or `ledger: {backend: etcd, endpoints: [URL]}` in the config file';

type ReplyOf<Type> = Extract<Reply, { type: Type }>;

function servesLedger({ isOpen, peer }: Link): boolean {
  return isOpen && peer.role === 'operator' && peer.capabilities.includes('ledger');
}

/** An app may start, and call, a moment before the operator has heard of its pod. */
export async function awaitOperator(links: Links): Promise<void> {
  const signal = AbortSignal.timeout(FIRST_LINK_MS);
  while (![...links.all].some(servesLedger) && !signal.aborted)
    await once(links, 'open', { signal }).catch(() => {});
}

/** The `kubernetes` back end. A sidecar has no rights, so it asks whichever replica of the operator has dialled it. */
export class OperatorBackend implements Backend {
  readonly #operators: FailOver<Link>;

  constructor(links: Links) {
    let hadOperator = false;
    this.#operators = new FailOver(() => {
      const found = [...links.all].filter(servesLedger);
      hadOperator ||= found.length > 0;
      if (found.length > 0) return found;
      throw hadOperator ? unavailable(NO_OPERATOR) : new NeverReached('ledger_unavailable', NO_OPERATOR);
    });
  }

  async get(key: string, signal: AbortSignal): Promise<Register | undefined> {
    return (
      await this.#operators.read(signal, (link, limit) => ask(link, { type: 'get', key }, 'read', limit))
    ).register;
  }

  put(
    { key, writeId, expected, value, isDeletion = false }: Put,
    signal: AbortSignal,
  ): Promise<WriteOutcome> {
    return this.#write({ type: 'put', key, writeId, expected, isDeletion }, signal, value);
  }

  delete(key: string, expected: number, signal: AbortSignal): Promise<WriteOutcome> {
    return this.#write({ type: 'delete', key, expected }, signal);
  }

  async list(prefix: string, after: string | undefined, limit: number, signal: AbortSignal): Promise<Page> {
    const request = { type: 'list', key: prefix, after, limit } as const;
    const { items, next, revision } = await this.#operators.read(signal, (link, sooner) =>
      ask(link, request, 'page', sooner),
    );
    return { items, next, revision };
  }

  async *watch(prefix: string, since: number, signal: AbortSignal): AsyncGenerator<LedgerChange> {
    const { link, call } = await within(CALL_TIMEOUT_MS, signal, (opening) =>
      this.#operators.read(opening, async (each, limit) => {
        const opened = new OperatorCall(each, { type: 'watch', key: prefix, since });
        await nextOf(opened, 'alive', limit);
        return { link: each, call: opened };
      }),
    );
    const close = (): void => call.close();
    signal.addEventListener('abort', close);
    try {
      for (;;) {
        const reply = await within(SILENCE_MS, signal, (limit) => call.next(limit));
        if (reply.type === 'put' || reply.type === 'delete') yield reply;
        else if (reply.type !== 'alive') break;
      }
    } catch {
      if (!signal.aborted) this.#operators.demote(link);
    } finally {
      signal.removeEventListener('abort', close);
      close();
    }
    yield { type: 'resync' };
  }

  #write(request: Request, signal: AbortSignal, value?: Uint8Array): Promise<WriteOutcome> {
    return this.#operators.write(signal, async (link) => {
      const { result } = await ask(link, request, 'written', signal, value);
      if (result.outcome === 'unknown') throw new Unanswered(result.cause);
      return result;
    });
  }
}

async function ask<Type extends Reply['type']>(
  link: Link,
  request: Request,
  type: Type,
  signal: AbortSignal,
  value?: Uint8Array,
): Promise<ReplyOf<Type>> {
  const call = new OperatorCall(link, request, value);
  const reply = await nextOf(call, type, signal);
  call.close();
  return reply;
}

/** Closes the call if it throws. */
async function nextOf<Type extends Reply['type']>(
  call: OperatorCall,
  type: Type,
  signal: AbortSignal,
): Promise<ReplyOf<Type>> {
  try {
    const reply = await call.next(signal);
    if (reply.type !== type) throw new Unanswered(`the operator answered with ${reply.type}, not ${type}`);
    return reply as ReplyOf<Type>;
  } catch (error) {
    call.close();
    throw error;
  }
}
