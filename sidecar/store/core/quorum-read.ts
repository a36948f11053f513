import type { Member } from '../../membership/core/member.ts';
import type { Context } from './context.ts';
import { isNewer, unpackEntry, type Entry } from './entry.ts';
import { partitionIn, type Id } from './id.ts';
import { found, type Done } from './operation.ts';
import { CALL_TIMEOUT_MS, Failure } from './protocol.ts';

/** After this long without a quorum, the other replicas are asked too. */
const HEDGE_MS = 100;

/** Reads one key from a quorum of filled replicas, and repairs those that are behind. */
export class QuorumRead {
  readonly #context: Context;
  readonly #id: Id;
  readonly #replicas: readonly Member[];
  readonly #quorum: number;
  readonly #answers = new Map<Member, Entry | undefined>();
  #newest: Entry | undefined;
  #done: ((outcome: Done | undefined) => void) | undefined;

  constructor(context: Context, id: Id, quorum: number) {
    this.#context = context;
    this.#id = id;
    this.#replicas = context.layout.replicasOf(partitionIn(id));
    this.#quorum = Math.min(quorum, this.#replicas.length);
  }

  /** `done` gets nothing if too few filled replicas answer within `timeoutMs`. */
  run(timeoutMs: number, done: (outcome: Done | undefined) => void): void {
    const { instance, whyTooFew } = this.#context;
    if (whyTooFew !== undefined) return done(undefined);
    this.#done = done;
    // The own copy is free. Next comes the first replica, which is never behind, and so sees every use.
    const self = this.#replicas.find((replica) => replica.instance === instance);
    const preferred = self ? [self, ...this.#replicas.filter((replica) => replica !== self)] : this.#replicas;
    const hedgeMs = Math.min(HEDGE_MS, timeoutMs / 2);
    this.#ask(preferred.slice(0, this.#quorum), hedgeMs, () => {
      const rest = preferred.filter((replica) => !this.#answers.has(replica));
      this.#ask(rest, Math.min(CALL_TIMEOUT_MS, timeoutMs - hedgeMs), () => done(undefined));
    });
  }

  #ask(replicas: readonly Member[], timeoutMs: number, onShort: () => void): void {
    let waiting = replicas.length;
    for (const replica of replicas) {
      this.#context.call(replica, 'read', { id: this.#id }, timeoutMs, (reply) => {
        if (this.#done && !(reply instanceof Failure) && reply.counts) this.#count(replica, reply.entry);
        if (--waiting === 0 && this.#done) onShort();
      });
    }
  }

  #count(replica: Member, packed: string | undefined): void {
    const entry = packed === undefined ? undefined : unpackEntry(packed);
    if (entry && isNewer(entry, this.#newest)) this.#newest = entry;
    if (this.#answers.set(replica, entry).size < this.#quorum) return;
    const [done, newest] = [this.#done, this.#newest];
    this.#done = undefined;
    if (newest) this.#repair(newest);
    done?.(found(newest, this.#context.surroundings.wallMs()));
  }

  #repair(newest: Entry): void {
    for (const [replica, entry] of this.#answers) {
      if (!isNewer(newest, entry)) continue;
      this.#context.count('repaired');
      this.#context.call(
        replica,
        'write',
        { entries: [newest.packed], isRepair: true },
        CALL_TIMEOUT_MS,
        () => {},
      );
    }
  }
}
