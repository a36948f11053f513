import { DEFAULT_RING } from '../../config/fields.ts';
import { isLive, type Member } from '../../membership/core/member.ts';
import { isLiveOn } from '../../placement/eligibility.ts';
import { hashText } from '../../placement/hash.ts';
import type { Ring } from '../../placement/ring.ts';
import { buildTable, type Table } from './table.ts';

type Replicas = readonly Member[];

/** All that a layout is a function of. */
export interface Inputs {
  /** Every live member of the default ring, any of which may have copies. */
  readonly members: readonly Member[];
  /** Those that are given copies: all but the draining, unless all are draining. */
  readonly holders: readonly Member[];
  /** Every member is draining. */
  readonly isDraining: boolean;
  readonly replicas: number;
  /** Equal at two members when their layouts are. */
  readonly checksum: number;
  /** Equal when each partition has the same replicas, in whatever order. */
  readonly tableChecksum: number;
}

/** While a change of `store.replicas` rolls out, the highest counts. */
export function inputsOf(everyone: readonly Member[]): Inputs {
  const members = everyone.filter((member) => isLiveOn(DEFAULT_RING, member));
  const staying = members.filter((member) => !member.draining);
  const isDraining = staying.length === 0;
  const holders = isDraining ? members : staying;
  const replicas = everyone.reduce((most, member) => Math.max(most, isLive(member) ? member.replicas : 0), 1);
  const table = holders.map(({ instance, weight, maxLoad, zone }) => [instance, weight, maxLoad, zone]);
  const tableChecksum = hashText(JSON.stringify(table), replicas);
  const states = members.map(({ instance, draining, filled }) => [instance, draining, filled]);
  const checksum = hashText(JSON.stringify(states), tableChecksum);
  return { members, holders, isDraining, replicas, checksum, tableChecksum };
}

/** Which members keep each partition, at one moment. */
export class Layout {
  readonly inputs: Inputs;
  readonly #self: string;
  readonly #table: Table;
  /** The table's lists, each in the order that is in force. */
  readonly #lists: readonly Replicas[];
  /** This member's place in each, or -1. */
  readonly #ownPlaces: Int8Array;
  readonly #members: ReadonlyMap<string, Member>;

  /** `self` is this member's instance. */
  constructor(self: string, inputs: Inputs, table: Table) {
    // A newcomer is cold and busy copying, so it comes last: it leads no write, and no read waits for it.
    const newcomers = new Set(inputs.holders.flatMap(({ instance, filled }) => (filled ? [] : instance)));
    const lateness = ({ instance }: Member): number => Number(newcomers.has(instance));
    const reorder = (list: Replicas): Replicas =>
      list.some(lateness) ? list.toSorted((a, b) => lateness(a) - lateness(b)) : list;
    this.inputs = inputs;
    this.#self = self;
    this.#table = table;
    this.#lists = table.lists.map(reorder);
    this.#ownPlaces = Int8Array.from(this.#lists, (list) =>
      list.findIndex(({ instance }) => instance === self),
    );
    this.#members = new Map(inputs.members.map((member) => [member.instance, member]));
  }

  /** The layout that follows this one. It pauses as `buildTable` does. `ring` lends its bids, if they fit. */
  *next(inputs: Inputs, ring: Ring): Generator<void, Layout> {
    const isSame = this.isBuilt && inputs.tableChecksum === this.inputs.tableChecksum;
    const table = isSame ? this.#table : yield* buildTable(ring.withMembers(inputs.holders), inputs.replicas);
    return new Layout(this.#self, inputs, table);
  }

  /** False for the empty one with which a member starts. */
  get isBuilt(): boolean {
    return this.#table.lists.length > 0;
  }

  /** How many replicas each partition has. */
  get copies(): number {
    return Math.min(this.inputs.replicas, this.inputs.holders.length);
  }

  /** Whether it is of this member alone, and `inputs` have others that were keeping the store meanwhile. */
  overlooks({ members }: Inputs): boolean {
    const isOther = ({ instance }: Member): boolean => instance !== this.#self;
    if (!this.isBuilt || this.inputs.members.some(isOther)) return false;
    return members.some((member) => member.filled && isOther(member));
  }

  member(instance: string): Member | undefined {
    return this.#members.get(instance);
  }

  isHolder(instance: string): boolean {
    return this.inputs.holders.some((holder) => holder.instance === instance);
  }

  /** The first is the one through which writes go. */
  replicasOf(partition: number): Replicas {
    return this.#lists[this.#table.listIndexes[partition] ?? 0] ?? [];
  }

  /** Whether this member is the partition's first replica. */
  isFirst(partition: number): boolean {
    return this.#ownPlaces[this.#table.listIndexes[partition] ?? 0] === 0;
  }

  /** Whether it is any of them. */
  isOwn(partition: number): boolean {
    return (this.#ownPlaces[this.#table.listIndexes[partition] ?? 0] ?? -1) >= 0;
  }

  isReplica(instance: string, partition: number): boolean {
    return this.replicasOf(partition).some((replica) => replica.instance === instance);
  }

  /** In rising order. */
  partitionsOf(instance: string): Uint16Array {
    return this.#table.partitions.get(instance) ?? new Uint16Array();
  }
}
