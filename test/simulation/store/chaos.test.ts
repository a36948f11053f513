import { expect, onTestFinished, test } from 'vitest';
import { Context } from '../../../sidecar/store/core/context.ts';
import { Filling } from '../../../sidecar/store/core/filling.ts';
import { Handover } from '../../../sidecar/store/core/handover.ts';
import { HybridClock } from '../../../sidecar/store/core/hybrid-clock.ts';
import { Lineage } from '../../../sidecar/store/core/lineage.ts';
import { QuorumWrite } from '../../../sidecar/store/core/quorum-write.ts';
import { Shelf } from '../../../sidecar/store/core/shelf.ts';
import { runStore } from './scenario.ts';

test.each([3, 4])('seed %i converges, and loses no acknowledged write', (seed) => {
  expect(runStore({ seed }).acknowledged).toBeGreaterThan(100);
});

const GENTLE_SEEDS = [1, 7, 11, 13, 17, 19, 23, 25];

const realMerge = Object.getOwnPropertyDescriptor(Shelf.prototype, 'merge')!.value;
function mergeValuesOnly(this: Shelf, entry) {
  return entry.value === undefined || realMerge.call(this, entry);
}

test.each([
  ['counts a replica that is not filled', Filling, 'isFilled', { value: () => true }, /both told/],
  ['ignores that members disagree', Context, 'disagreement', { value: () => undefined }, /both told|reads/],
  ['ends a drain at once', Handover, 'state', { get: () => 'safe' }, /goes with/],
  ['stamps by the wall clock alone', HybridClock, 'observe', { value: () => {} }, /both told|stamped below/],
  ['waits for no quorum', QuorumWrite, 'run', { value: (done) => done() }, /with 1 copies/],
  ['copies no tombstone', Shelf, 'merge', { value: mergeValuesOnly }, /with 1 copies/],
  ['passes on no lineage', Lineage, 'inherit', { value: () => {} }, /is lost, unless/],
])('a core that %s is caught', (_name, Class, member, broken, complaint) => {
  const real = Object.getOwnPropertyDescriptor(Class.prototype, member);
  Object.defineProperty(Class.prototype, member, broken);
  onTestFinished(() => void Object.defineProperty(Class.prototype, member, real));
  expect(() => GENTLE_SEEDS.forEach((seed) => runStore({ seed }))).toThrow(complaint);
});
