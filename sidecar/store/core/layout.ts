import { DEFAULT_RING } from '../../config/fields.ts';
import { isLive, type Member } from '../../membership/core/member.ts';
import { isLiveOn } from '../../placement/eligibility.ts';
import { hashText } from '../../placement/hash.ts';
import { Ring } from '../../placement/ring.ts';

/** How many bids are compared before other work gets a turn. */
const SLICE_BIDS = 2048;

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
  /** In the order of their bids. */
  readonly #ranked: readonly Replicas[];
  readonly #table: readonly Replicas[];
  /** The records in the table, which may be older than those of `inputs`. */
  readonly #placed: ReadonlyMap<string, Member>;
  readonly #ownPlaces: Uint8Array;
  readonly #members: ReadonlyMap<string, Member>;
  readonly #partitions = new Map<string, Uint16Array>();

  constructor(self: string, inputs: Inputs, ranked: readonly Replicas[]) {
    // A newcomer is cold and busy copying, so it is first only where no replica has been filled.
    const newcomers = new Set(inputs.holders.flatMap(({ instance, filled }) => (filled ? [] : instance)));
    const lateness = ({ instance }: Member): number => Number(newcomers.has(instance));
    const orders = new Map(
      Array.from(new Set(ranked), (each) => [each, each.toSorted((a, b) => lateness(a) - lateness(b))]),
    );
    const table = newcomers.size === 0 ? ranked : ranked.map((each) => orders.get(each) ?? each);
    this.inputs = inputs;
    this.#self = self;
    this.#ranked = ranked;
    this.#table = table;
    this.#placed = new Map([...orders.keys()].flat().map((member) => [member.instance, member]));
    this.#ownPlaces = new Uint8Array(table.length).map((_, partition) => this.#placeOf(self, partition));
    this.#members = new Map(inputs.members.map((member) => [member.instance, member]));
  }

  /** Pauses often, since a table for hundreds of members takes a good part of a second. */
  static *build(inputs: Inputs, partitions: number, previous: Layout): Generator<void, Layout> {
    const { holders, replicas, tableChecksum } = inputs;
    if (previous.isBuilt && tableChecksum === previous.inputs.tableChecksum)
      return new Layout(previous.#self, inputs, previous.#ranked);
    const ring = new Ring(DEFAULT_RING, holders, partitions);
    const slice = Math.ceil(SLICE_BIDS / (holders.length + 1));
    const distinct = new Map<string, Replicas>();
    const table: Replicas[] = [];
    for (let partition = 0; partition < partitions; partition++) {
      const indexes = ring.replicaIndexesOf(partition, replicas);
      const name = String.fromCharCode(...indexes);
      const chosen = distinct.get(name) ?? indexes.flatMap((index) => holders[index] ?? []);
      distinct.set(name, chosen);
      table.push(chosen);
      if (table.length % slice === 0) yield;
    }
    return new Layout(previous.#self, inputs, table);
  }

  /** False for the empty one with which a member starts. */
  get isBuilt(): boolean {
    return this.#table.length > 0;
  }

  /** How many replicas each partition has. */
  get copies(): number {
    return Math.min(this.inputs.replicas, this.inputs.holders.length);
  }

  member(instance: string): Member | undefined {
    return this.#members.get(instance);
  }

  isHolder(instance: string): boolean {
    return this.inputs.holders.some((holder) => holder.instance === instance);
  }

  /** The first is the one through which writes go. */
  replicasOf(partition: number): Replicas {
    return this.#table[partition] ?? [];
  }

  /** Of the member that this layout was built at. */
  isFirst(partition: number): boolean {
    return this.#ownPlaces[partition] === 1;
  }

  /** Likewise. */
  isOwn(partition: number): boolean {
    return (this.#ownPlaces[partition] ?? 0) > 0;
  }

  isReplica(instance: string, partition: number): boolean {
    return this.#placeOf(instance, partition) > 0;
  }

  /** In rising order. */
  partitionsOf(instance: string): Uint16Array {
    let partitions = this.#partitions.get(instance);
    if (!partitions) {
      const found: number[] = [];
      for (let partition = 0; partition < this.#table.length; partition++)
        if (this.isReplica(instance, partition)) found.push(partition);
      this.#partitions.set(instance, (partitions = Uint16Array.from(found)));
    }
    return partitions;
  }

  /** From 1, or 0 for none. */
  #placeOf(instance: string, partition: number): number {
    const replicas = this.replicasOf(partition);
    const member = this.#placed.get(instance);
    return member ? replicas.indexOf(member) + 1 : 0;
  }
}
