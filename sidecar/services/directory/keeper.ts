import { Problem } from '../../errors/problem.ts';
import type { Member } from '../../membership/core/member.ts';
import type { Membership } from '../../membership/membership.ts';
import type { Tally } from '../../telemetry/metrics.ts';
import { Topic } from '../../transport/topics.ts';
import { pack, unpack } from '../../transport/wire.ts';
import { causeOf } from '../deadline.ts';
import type { ServiceContext } from '../service.ts';
import { messageSchema } from './codec.ts';
import { Directory, type Request } from './core/directory.ts';
import { LIMITS, type Effect, type Outcome } from './core/protocol.ts';
import { Pages } from './pages.ts';

export const MAX_CALLS = 1024;
export const MAX_NAMED = 3;

/** The shell around the directory's core: it feeds it calls, messages and time, and carries out its effects. */
export class DirectoryKeeper {
  readonly pages: Pages;
  readonly #core: Directory;
  readonly #membership: Membership;
  readonly #sent: Tally;
  readonly #calls = new Map<number, (outcome: Outcome) => void>();
  #lastCall = 0;
  #alarm: { timer: NodeJS.Timeout; atMs: number } | undefined;

  constructor({ membership, spec }: ServiceContext, sent: Tally) {
    this.#membership = membership;
    this.#sent = sent;
    this.pages = new Pages(membership);
    this.#core = new Directory({
      table: membership.swim.table,
      members: () => membership.members,
      partitions: spec.placement.partitions,
      limits: LIMITS,
    });
    membership.on('change', () => this.#run(this.#core.follow(performance.now())));
  }

  get counts(): { hosted: number; indexed: number; calls: number } {
    return { ...this.#core.counts, calls: this.#calls.size };
  }

  /** Resolves to the hosts that a lookup found, in no order. Throws a Problem. */
  async call(request: Request, signal: AbortSignal): Promise<Member[]> {
    if (signal.aborted) throw causeOf(undefined, signal);
    if (this.#calls.size >= MAX_CALLS)
      throw new Problem('overloaded', `This member has ${MAX_CALLS} directory calls in progress.`);
    const outcome = await this.#outcomeOf(request, signal);
    if (outcome.type === 'host_full') {
      const detail = `The keys that this member hosts fill its limit of ${mebibytes(LIMITS.hostedSize)}. Delete some.`;
      throw new Problem('store_full', detail);
    }
    if (outcome.type === 'index_full') {
      const detail = `The index at ${outcome.indexer} is past its limit of ${mebibytes(LIMITS.indexSize)}. Host fewer keys, or add members to the default ring.`;
      throw new Problem('store_full', detail);
    }
    return outcome.type === 'found' ? outcome.hosts : [];
  }

  receive(from: string, bytes: Buffer): void {
    const message = unpack(messageSchema, bytes);
    if (message) this.#run(this.#core.receive(from, message, performance.now()));
  }

  #outcomeOf(request: Request, signal: AbortSignal): Promise<Outcome> {
    const call = ++this.#lastCall;
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        if (!this.#calls.delete(call)) return;
        const names = this.#core.cancel(call).slice(0, MAX_NAMED).join(', ') || 'an indexer';
        const problem = new Problem(
          'timeout',
          `${causeOf(undefined, signal).message} It waited for ${names}.`,
        );
        reject(request.type === 'lookup' ? problem : problem.inDoubt());
      };
      signal.addEventListener('abort', giveUp, { once: true });
      this.#calls.set(call, resolve);
      this.#run(this.#core.begin(call, request, performance.now()));
    });
  }

  #run(effects: Effect[]): void {
    for (const effect of effects) {
      if (effect.type === 'settle') {
        this.#calls.get(effect.call)?.(effect.outcome);
        this.#calls.delete(effect.call);
      } else {
        this.#sent.add(effect.message.type);
        this.#membership.overLink(effect.to, (link) => link.send(Topic.directory, pack(effect.message)));
      }
    }
    const atMs = this.#core.wakeAtMs;
    if (atMs >= (this.#alarm?.atMs ?? Infinity)) return;
    clearTimeout(this.#alarm?.timer);
    const wake = (): void => {
      this.#alarm = undefined;
      this.#run(this.#core.wake(performance.now()));
    };
    this.#alarm = { atMs, timer: setTimeout(wake, Math.max(1, Math.ceil(atMs - performance.now()))).unref() };
  }
}

function mebibytes(size: number): string {
  return `${size / 2 ** 20} MiB`;
}
