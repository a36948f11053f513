import type { Member } from '../membership/core/member.ts';
import { Continuum, countPoints, type Hashed } from './continuum.ts';
import { checksumOf, haveSameInputs } from './inputs.ts';
import { pointsOf, positionOf } from './ketama-hash.ts';
import { chooseReplicas } from './replicas.ts';

export interface KetamaShape {
  /** How many points a member of the mean weight has. A multiple of 4. */
  readonly points: number;
  /** The cluster's setting. A key still has a partition, but it plays no part in who owns the key. */
  readonly partitions: number;
}

/** A ketama ring at one moment. It is a function of its members alone, and their names are the labels. */
export class KetamaRing {
  readonly algorithm = 'ketama' as const;
  readonly name: string;
  readonly points: number;
  readonly partitions: number;
  /** Sorted by name. Empty while the ring has no owners. */
  readonly members: readonly Member[];
  /** Filled when first needed; until then `hashed` has a head start. Rings of equal inputs share it. */
  readonly #derived: { continuum?: Continuum; hashed?: Hashed; checksum?: string };

  /** What `previous` has worked out is used again, as far as it still holds. */
  constructor(name: string, members: readonly Member[], shape: KetamaShape, previous?: KetamaRing) {
    this.name = name;
    this.points = shape.points;
    this.partitions = shape.partitions;
    this.members = members;
    const known = previous ? previous.#derived : {};
    const isSame = previous?.points === shape.points && haveSameInputs(previous.members, members);
    this.#derived = isSame ? known : { hashed: known.continuum?.hashed ?? known.hashed };
  }

  /** Its points, whose owners are indexes in `members`. A ring without members has none. */
  get continuum(): Continuum | undefined {
    const derived = this.#derived;
    if (!derived.continuum && this.members.length > 0) {
      derived.continuum = new Continuum(this.members, this.points, derived.hashed);
      derived.hashed = undefined;
    }
    return derived.continuum;
  }

  /** Does the slow part of a build beforehand, pausing after each member. */
  *prepare(): Generator<void, void> {
    const derived = this.#derived;
    if (derived.continuum) return;
    const counts = countPoints(this.members, this.points);
    const hashed = new Map<string, Uint32Array>();
    for (const [index, { name }] of this.members.entries()) {
      hashed.set(name, pointsOf(name, counts[index] ?? 0, derived.hashed?.get(name)));
      yield;
    }
    derived.hashed = hashed;
  }

  /** Equal at two members when their circles are. */
  get checksum(): string {
    return (this.#derived.checksum ??= checksumOf(`ketama ${this.points}`, this.members));
  }

  ownerAt(position: number): Member | undefined {
    const { continuum } = this;
    return continuum && this.members[continuum.owners[continuum.pointAt(position)] ?? 0];
  }

  ownerOfKey(key: string): Member | undefined {
    return this.ownerAt(positionOf(key));
  }

  /** The owner, then the next members clockwise, each from a zone with the fewest replicas so far. */
  replicasAt(position: number, count: number): Member[] {
    const { continuum } = this;
    if (!continuum) return [];
    const point = continuum.pointAt(position);
    if (count !== 1) return chooseReplicas(this.members, continuum.clockwise(point), count);
    const owner = continuum.owners[point] ?? 0;
    return this.members.slice(owner, owner + 1);
  }

  replicasOfKey(key: string, count: number): Member[] {
    return this.replicasAt(positionOf(key), count);
  }

  /** This ring with other members, sorted by name. */
  withMembers(members: readonly Member[]): KetamaRing {
    return new KetamaRing(this.name, members, this, this);
  }

  /** Ketama gives out arcs, never partitions. */
  partitionsOf(_instance: string): number {
    return 0;
  }

  /** The part of all keys that each of `members` owns, from 0 to 1. */
  shares(): number[] {
    return this.continuum?.shares() ?? [];
  }
}
