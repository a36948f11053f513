/** Small versions of `npm run simulate -- --targets`, on the `lan` profile. */
import { describe, expect, test } from 'vitest';
import { timeColdStart } from './scenarios/scale.ts';
import * as timings from './scenarios/timings.ts';
import { vivaldiErrors } from './scenarios/topology.ts';

const trials = (count, trial, size) =>
  Array.from({ length: count }, (_, index) => trial(index + 1, size)).sort((a, b) => a - b);

// Serf's medians for a frozen member, measured with real processes.
describe.each([
  [5, 6100],
  [16, 7000],
  [50, 8700],
])('among %i members', (size, serfFrozenMs) => {
  test('all know of a kill within half a second', () => {
    expect(trials(2, timings.timeKill, size).at(-1)).toBeLessThanOrEqual(500);
  });

  test('all know of a frozen member sooner than with Serf', () => {
    expect(trials(5, timings.timeFreeze, size)[2]).toBeLessThanOrEqual(serfFrozenMs);
  });

  test('all know of a join or a leave within 50 ms', () => {
    expect(timings.timeJoin(1, size)).toBeLessThanOrEqual(50);
    expect(timings.timeLeave(1, size)).toBeLessThanOrEqual(50);
  });

  test('pauses of 3 s kill nobody', () => {
    expect(timings.deathsFromPauses(1, size)).toBe(0);
  });

  test('an idle member sends at most 360 bytes a second', () => {
    const bytes = timings.idleBytesPerSecond(1, size);
    expect(bytes).toBeGreaterThan(200);
    expect(bytes).toBeLessThanOrEqual(360);
  });
});

test('two halves of 16 members agree within a second of a partition healing', () => {
  expect(trials(10, timings.timeHealing, 16).at(-1)).toBeLessThanOrEqual(1000);
});

test('250 members that start together converge within 10 s', () => {
  expect(timeColdStart(1, 250)).toBeLessThanOrEqual(10_000);
});

test('Vivaldi estimates round trips within and between three regions', () => {
  const errors = vivaldiErrors(1, 30, 600_000);
  expect(errors[Math.floor(0.5 * errors.length)]).toBeLessThan(0.05);
  expect(errors[Math.floor(0.9 * errors.length)]).toBeLessThan(0.3);
});
