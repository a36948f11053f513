/** Ketama's circle of points, as memcached clients lay it out. */
import { POINTS_PER_DIGEST, pointsOf } from './ketama-hash.ts';

/** Positions run from 0 to this, less one. */
export const CIRCLE = 2 ** 32;
/** Keeps a count that is whole on paper, such as for equal weights of 0.1, from rounding down. */
const ROUNDING_SLACK = 1e-9;

export interface Labelled {
  readonly name: string;
  readonly weight: number;
}

/** Positions by member's name, in the order in which they are hashed. */
export type Hashed = ReadonlyMap<string, Uint32Array>;

/** A member of the mean weight gets `points`, and the rest in proportion, rounded down to whole digests. */
export function countPoints(members: readonly Labelled[], points: number): number[] {
  const totalWeight = members.reduce((sum, { weight }) => sum + weight, 0);
  const allDigests = (points / POINTS_PER_DIGEST) * members.length;
  return members.map(
    ({ weight }) => POINTS_PER_DIGEST * Math.floor((allDigests * weight) / totalWeight + ROUNDING_SLACK),
  );
}

export class Continuum {
  /** Rising. Points at one position are in the order of their members. */
  readonly positions: Uint32Array;
  /** For each point, its member's index. */
  readonly owners: Uint16Array;
  /** For each member, how many points it has. A very light one may have none. */
  readonly pointCounts: readonly number[];
  readonly hashed: Hashed;

  /** `members` is sorted by name, and not empty. Hashing is most of the cost, so what is `known` is used again. */
  constructor(members: readonly Labelled[], points: number, known?: Hashed) {
    const hashed = new Map<string, Uint32Array>();
    this.hashed = hashed;
    this.pointCounts = countPoints(members, points);
    const size = this.pointCounts.reduce((sum, count) => sum + count, 0);
    this.positions = new Uint32Array(size);
    this.owners = new Uint16Array(size);
    let filled = 0;
    for (const [index, { name }] of members.entries()) {
      const count = this.pointCounts[index] ?? 0;
      const own = pointsOf(name, count, known?.get(name));
      hashed.set(name, own);
      this.positions.set(own.subarray(0, count), filled);
      this.owners.fill(index, filled, (filled += count));
    }
    sortByPosition(this);
  }

  /** The index of the first point at or after `position`, around the circle. */
  pointAt(position: number): number {
    let low = 0;
    for (let high = this.positions.length; low < high;) {
      const middle = (low + high) >> 1;
      if ((this.positions[middle] ?? 0) < position) low = middle + 1;
      else high = middle;
    }
    return low % this.positions.length;
  }

  /** The member of each point from `point` on, once around, and then the members that have none. */
  *clockwise(point: number): Generator<number> {
    const { owners } = this;
    for (let step = 0; step < owners.length; step++) yield owners[(point + step) % owners.length] ?? 0;
    yield* this.pointCounts.keys();
  }

  /** For each point, the nearest other member after (1) or before (-1) it, or -1 if there is none. */
  neighbours(direction: 1 | -1): Int32Array {
    const { owners } = this;
    const size = owners.length;
    const found = new Int32Array(size);
    let neighbour = -1;
    // Against the direction, and twice around, so that the answer carries over the circle's seam.
    for (let step = 0; step < 2 * size; step++) {
      const point = direction === 1 ? size - 1 - (step % size) : step % size;
      const adjacent = owners[(point + direction + size) % size] ?? -1;
      if (adjacent !== owners[point]) neighbour = adjacent;
      found[point] = neighbour;
    }
    return found;
  }

  /** For each member, the part of the circle that leads up to its points. */
  shares(): number[] {
    const { positions, owners } = this;
    const arcs = new Float64Array(this.pointCounts.length);
    let from = (positions.at(-1) ?? 0) - CIRCLE;
    for (let point = 0; point < positions.length; point++) {
      const [owner, to] = [owners[point] ?? 0, positions[point] ?? 0];
      arcs[owner] = (arcs[owner] ?? 0) + to - from;
      from = to;
    }
    return Array.from(arcs, (arc) => arc / CIRCLE);
  }
}

type Points = Pick<Continuum, 'positions' | 'owners'>;

/** A radix sort, which is stable, and takes linear time. */
function sortByPosition(points: Points): void {
  const size = points.positions.length;
  const scratch = { positions: new Uint32Array(size), owners: new Uint16Array(size) };
  for (const shift of [0, 16]) {
    sortByByte(points, scratch, shift);
    sortByByte(scratch, points, shift + 8);
  }
}

function sortByByte({ positions, owners }: Points, into: Points, shift: number): void {
  const starts = new Uint32Array(257);
  for (let point = 0; point < positions.length; point++) {
    const above = (((positions[point] ?? 0) >>> shift) & 0xff) + 1;
    starts[above] = (starts[above] ?? 0) + 1;
  }
  for (let byte = 1; byte < 256; byte++) starts[byte] = (starts[byte] ?? 0) + (starts[byte - 1] ?? 0);
  for (let point = 0; point < positions.length; point++) {
    const position = positions[point] ?? 0;
    const byte = (position >>> shift) & 0xff;
    const to = starts[byte] ?? 0;
    starts[byte] = to + 1;
    into.positions[to] = position;
    into.owners[to] = owners[point] ?? 0;
  }
}
