import { DEFAULT_RING } from '../../../config/fields.ts';
import { isLive, type Member } from '../../../membership/core/member.ts';
import type { MemberTable } from '../../../membership/core/table.ts';
import { partitionOf } from '../../../placement/partition.ts';
import { Ring } from '../../../placement/ring.ts';
import type { Effect, Limits, Message, Outcome } from './protocol.ts';

export interface DirectoryOptions {
  table: Pick<MemberTable, 'self' | 'live' | 'checksum' | 'get' | 'getLive'>;
  /** One record for each name, sorted. It returns the same array until something changes. */
  members(): readonly Member[];
  partitions: number;
  limits: Limits;
}

/** What the parts of the directory share: the members, the time, and the effects of this step. */
export class Context {
  readonly table: DirectoryOptions['table'];
  readonly limits: Limits;
  nowMs = 0;
  readonly #options: DirectoryOptions;
  #effects: Effect[] = [];
  #ring: Ring;
  #ringMembers: readonly Member[] | undefined;
  #lastId = 0;

  constructor(options: DirectoryOptions) {
    this.#options = options;
    this.table = options.table;
    this.limits = options.limits;
    this.#ring = new Ring(DEFAULT_RING, [], options.partitions);
  }

  /** The default ring as it would be if all its live members served. Without any, everybody indexes. */
  get indexers(): Ring {
    const members = this.#options.members();
    if (members === this.#ringMembers) return this.#ring;
    this.#ringMembers = members;
    const live = members.filter(isLive);
    const seated = live.filter(({ rings }) => rings.includes(DEFAULT_RING));
    return (this.#ring = this.#ring.withMembers(seated.length > 0 ? seated : live));
  }

  partitionOf(key: string): number {
    return partitionOf(key, this.#options.partitions);
  }

  nameOf(instance: string): string {
    return this.table.get(instance)?.name ?? instance;
  }

  nextId(): number {
    return ++this.#lastId;
  }

  send(instance: string, message: Message): void {
    const to = this.table.get(instance);
    if (to) this.#effects.push({ type: 'send', to, message });
  }

  settle(call: number, outcome: Outcome): void {
    this.#effects.push({ type: 'settle', call, outcome });
  }

  takeEffects(): Effect[] {
    const effects = this.#effects;
    this.#effects = [];
    return effects;
  }
}
