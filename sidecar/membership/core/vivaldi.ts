/** Network coordinates with heights (Dabek et al., "Vivaldi", 2004). The unit is the millisecond. */
import type { Random } from './random.ts';

export const DIMENSIONS = 4;

export interface Coordinate {
  readonly position: readonly number[];
  /** The part of every round trip that this member's own access to the network adds. */
  readonly height: number;
  /** The relative error of its recent estimates. */
  readonly error: number;
}

export const MAX_ERROR = 1.5;
const MIN_HEIGHT_MS = 0.01;
/** The paper's c_c and c_e: how far one sample moves the position and the error. */
const GAIN = 0.25;

export const ORIGIN: Coordinate = {
  position: Array.from({ length: DIMENSIONS }, () => 0),
  height: MIN_HEIGHT_MS,
  error: MAX_ERROR,
};

export function estimateRoundTripMs(a: Coordinate, b: Coordinate): number {
  return Math.hypot(...difference(a, b)) + a.height + b.height;
}

/** Moves `own` along the spring between it and `peer`, by more if the peer is the surer of the two. */
export function relax(own: Coordinate, peer: Coordinate, roundTripMs: number, random: Random): Coordinate {
  const sampleMs = Math.max(roundTripMs, MIN_HEIGHT_MS);
  const estimateMs = estimateRoundTripMs(own, peer);
  const step = (GAIN * own.error) / Math.max(own.error + peer.error, Number.EPSILON);
  const error = own.error + step * (Math.abs(estimateMs - sampleMs) / sampleMs - own.error);
  const forceMs = step * (sampleMs - estimateMs);

  // Members that coincide, as all do at first, part in a random direction.
  const apart = difference(own, peer);
  const coincide = Math.hypot(...apart) < 1e-6;
  const direction = coincide ? apart.map(() => random() - 0.5) : apart;
  const heightShare = coincide ? 0 : (own.height + peer.height) / estimateMs;
  const scale = (forceMs * (1 - heightShare)) / (Math.hypot(...direction) || 1);
  return {
    position: own.position.map((value, axis) => value + (direction[axis] ?? 0) * scale),
    height: Math.max(MIN_HEIGHT_MS, own.height + forceMs * heightShare),
    error: Math.min(MAX_ERROR, error),
  };
}

function difference(a: Coordinate, b: Coordinate): number[] {
  return a.position.map((value, axis) => value - (b.position[axis] ?? 0));
}
