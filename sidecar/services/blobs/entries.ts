import type { Preconditions } from '../../config/entity-tags.ts';
import { Problem } from '../../errors/problem.ts';
import type { Bytes } from '../../store/core/bytes.ts';
import type { Id } from '../../store/core/id.ts';
import type { Done, Failed, Operation } from '../../store/core/operation.ts';
import { Failure } from '../../store/core/protocol.ts';
import type { CallOptions, OpenStore } from '../../store/open-store.ts';
import { problemOf } from '../../store/problem-of.ts';
import type { Tally } from '../../telemetry/metrics.ts';

/** What a checked read found. A damaged entry has no sound copy, and so no value. */
export interface Reading {
  version: number;
  value: Bytes | undefined;
  isDamaged: boolean;
}

export function put(id: Id, value: Bytes, conditions: Preconditions = {}, ttlMs = 0): Operation {
  return { op: 'put', id, value, type: '', ttlMs, isEvictable: false, ...conditions };
}

/** Writes an entry again as it is, which changes its version and takes it to a write quorum. */
export function touch(id: Id, conditions: Preconditions = {}): Operation {
  return { op: 'expire', id, ttlMs: 0, ...conditions };
}

export function atVersion(version: number): Preconditions {
  return { ifMatch: [String(version)] };
}

export const IF_ABSENT: Preconditions = { ifNoneMatch: '*' };

function isUnmet({ status, code }: Failed): boolean {
  return status === 'refused' && (code === 'precondition_failed' || code === 'not_found');
}

/** The store, with the options of one call. Every method rejects with a Problem. */
export class Entries {
  readonly events: Tally;
  /** A write went unanswered, so it may still arrive. */
  hasStrayWrite = false;
  readonly #store: OpenStore;
  readonly #options: CallOptions;

  constructor(store: OpenStore, options: CallOptions, events: Tally) {
    this.#store = store;
    this.#options = options;
    this.events = events;
  }

  idOf(space: string, key: string): Id {
    return this.#store.idOf(space, key);
  }

  /** Gives nothing for an operation whose condition did not hold. */
  async tryAll(operations: readonly Operation[]): Promise<(Done | undefined)[]> {
    const outcomes = await this.#store.submit(operations, this.#options);
    this.hasStrayWrite ||= outcomes.some((each) => each.status === 'doubtful' && each.code !== 'store_full');
    return outcomes.map((outcome) => {
      if (outcome.status === 'done') return outcome;
      if (isUnmet(outcome)) return undefined;
      throw problemOf(outcome);
    });
  }

  async try(operation: Operation): Promise<Done | undefined> {
    return (await this.tryAll([operation]))[0];
  }

  /** For writes that may be applied twice: they outlast the crash of the replica that had them in hand. */
  async insist(operations: readonly Operation[]): Promise<void> {
    await this.tryAll(operations).catch((error: unknown) => {
      const isWorthIt = error instanceof Problem && error.code === 'no_quorum' && this.hasStrayWrite;
      if (!isWorthIt) throw error;
      return this.tryAll(operations);
    });
  }

  /**
   * Never gives a value that fails `isSound`: it looks for a copy that passes, and writes that over the others.
   * `one` replica may be behind. The `first` decides conditional writes, and is never behind.
   */
  async read(id: Id, from: 'one' | 'quorum' | 'first', isSound: (value: Bytes) => boolean): Promise<Reading> {
    const options = from === 'one' ? { ...this.#options, readQuorum: 1 } : this.#options;
    const get = { op: 'get', id } as const;
    const { version = 0, value } =
      (await (from === 'first' ? this.try(get) : this.#store.perform(get, options))) ?? {};
    if (value === undefined || isSound(value)) return { version, value, isDamaged: false };

    const answers = await this.#store.copiesOf(id, this.#options.timeoutMs);
    const copies = answers.flatMap((answer) => (answer instanceof Failure ? [] : (answer ?? [])));
    const sound = copies.find((copy) => copy.version === version && isSound(copy.value ?? value))?.value;
    if (sound !== undefined) {
      // On a condition, or it could undo a deletion. The reader has its bytes whether or not it works.
      const healed = await this.try(put(id, sound, atVersion(version))).catch(() => undefined);
      if (healed) this.events.add('healed');
      return { version: healed?.version ?? version, value: sound, isDamaged: false };
    }
    // Another reader may have healed it meanwhile.
    if (from !== 'first' && copies.some((copy) => copy.version > version))
      return this.read(id, 'first', isSound);
    const silent = answers.find((answer) => answer instanceof Failure);
    if (silent) throw new Problem('no_quorum', `A copy is corrupt, and another replica ${silent.reason}.`);
    return { version, value: undefined, isDamaged: true };
  }
}
