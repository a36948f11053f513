import type { Member } from '../../membership/core/member.ts';
import type { Ring } from '../../placement/ring.ts';

/** How many bids are compared before other work gets a turn. */
const SLICE_BIDS = 2048;

/** The replicas of every partition. Few members make few different lists, so each is kept once. */
export interface Table {
  /** Each begins with the partition's owner. */
  readonly lists: readonly (readonly Member[])[];
  /** For each partition, the index of its list. */
  readonly listIndexes: Uint16Array;
  /** By instance, in rising order. */
  readonly partitions: ReadonlyMap<string, Uint16Array>;
}

export const EMPTY_TABLE: Table = { lists: [], listIndexes: new Uint16Array(), partitions: new Map() };

/** Pauses often, since a table for hundreds of members takes a good part of a second. */
export function* buildTable(ring: Ring, replicas: number): Generator<void, Table> {
  const { members: holders, partitions } = ring;
  const lists: Member[][] = [];
  const listIndexes = new Uint16Array(partitions);
  const known = new Map<string, number>();
  const kept = holders.map((): number[] => []);
  const place = (partition: number): void => {
    const indexes = ring.replicaIndexesOf(partition, replicas);
    const name = String.fromCharCode(...indexes);
    if (!known.has(name)) known.set(name, lists.push(indexes.flatMap((index) => holders[index] ?? [])) - 1);
    listIndexes[partition] = known.get(name) ?? 0;
    for (const index of indexes) kept[index]?.push(partition);
  };
  const slice = Math.ceil(SLICE_BIDS / (holders.length + 1));
  for (let partition = 0; partition < partitions; partition++) {
    place(partition);
    if (partition % slice === 0) yield;
  }
  const byInstance = holders.map(
    ({ instance }, index) => [instance, new Uint16Array(kept[index] ?? [])] as const,
  );
  return { lists, listIndexes, partitions: new Map(byInstance) };
}
