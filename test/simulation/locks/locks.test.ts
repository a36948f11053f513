import { expect, onTestFinished, test } from 'vitest';
import { Sightings } from '../../../sidecar/services/locks/core/sightings.ts';
import { Sweep } from '../../../sidecar/services/locks/core/sweep.ts';
import { FAULTS, runLocks } from './scenario.ts';

const seeds = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

test('D3: through every fault at once, no two grants conflict, fences rise, and stale tokens fail', () => {
  expect(() => seeds(8).forEach((seed) => runLocks({ seed }))).not.toThrow();
});

test.each(FAULTS)('locks are safe, and are granted again, under this fault alone: %s', (fault) => {
  expect(() => runLocks({ seed: 1, faults: [fault] })).not.toThrow();
});

test('fences still rise when monotonic clocks jump', () => {
  expect(() =>
    seeds(2).forEach((seed) => runLocks({ seed, faults: [...FAULTS, 'clock jump'] })),
  ).not.toThrow();
});

test.each([
  [
    'waits half of the TTL',
    Sightings,
    'patienceMs',
    (ttlMs: number) => ttlMs / 2,
    /conflict|before its time/,
  ],
  ['allows nothing for drift', Sightings, 'patienceMs', (ttlMs: number) => ttlMs, /conflict|before its time/],
  ['sweeps too soon', Sweep, 'patienceMs', (ttlMs: number) => ttlMs / 4, /conflict|before its time/],
  ['does not sweep', Sweep, 'onListed', () => undefined, /never cleared/],
])('a core that %s is caught', (_name, Class, method, broken, complaint) => {
  const real = Class.prototype[method];
  Class.prototype[method] = broken;
  onTestFinished(() => void (Class.prototype[method] = real));
  expect(() => seeds(100).forEach((seed) => runLocks({ seed }))).toThrow(complaint);
});
