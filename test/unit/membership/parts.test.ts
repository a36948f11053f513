/** The parts that are plain arithmetic. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FlapDamper } from '../../../sidecar/membership/core/flap-damper.ts';
import { sample } from '../../../sidecar/membership/core/random.ts';
import { RoundTrips } from '../../../sidecar/membership/core/round-trips.ts';
import { RUMOR_BUDGET_BYTES, RumorQueue, rumorBytes } from '../../../sidecar/membership/core/rumors.ts';
import { Dice } from '../../simulation/world/dice.ts';
import * as any from './arbitraries.ts';
import { peer } from './driver.ts';

describe('the flap damper', () => {
  function damperAfter(halfLifeMs, flapsAtMs) {
    const damper = new FlapDamper(halfLifeMs);
    for (const atMs of flapsAtMs) damper.recordFlap(atMs);
    return damper;
  }

  test.each([
    ['three flaps in a half-life', 1000, [0, 500, 1000], true],
    ['two flaps at once', 1000, [0, 0], false],
    ['a flap in every half-life', 1000, [0, 1000, 2000, 3000, 4000, 5000], false],
    ['any flaps with a half-life of 0', 0, [0, 0, 0, 1], false],
  ])('given %s', (_what, halfLifeMs, flapsAtMs, isDamped) => {
    expect(damperAfter(halfLifeMs, flapsAtMs).isDamped(flapsAtMs.at(-1))).toBe(isDamped);
  });

  test('lets go two half-lives after the last flap, however many there were', () => {
    const damper = damperAfter(1000, Array(50).fill(0));
    expect([damper.isDamped(1999), damper.isDamped(2001)]).toEqual([true, false]);
  });
});

describe('the rumor queue', () => {
  test('sends each rumor its number of times, and overruns the budget only for one rumor alone', () => {
    const rumors = fc.uniqueArray(any.rumor, { selector: ({ member }) => member.instance, maxLength: 8 });
    fc.assert(
      fc.property(rumors, fc.integer({ min: 1, max: 4 }), (queued, maxSends) => {
        const queue = new RumorQueue();
        for (const rumor of queued) queue.add(rumor);
        const packets = queued.flatMap(() =>
          Array.from({ length: maxSends }, () => queue.take(RUMOR_BUDGET_BYTES, maxSends)),
        );
        const bytes = (packet) => packet.reduce((sum, rumor) => sum + rumorBytes(rumor), 0);
        expect(packets.filter((packet) => packet.length > 1 && bytes(packet) > RUMOR_BUDGET_BYTES)).toEqual(
          [],
        );
        for (const rumor of queued)
          expect(packets.filter((packet) => packet.includes(rumor))).toHaveLength(maxSends);
        expect(queue.size).toBe(0);
      }),
      { numRuns: 50 },
    );
  });

  test('keeps only the latest rumor of an instance, and puts the least sent first', () => {
    const queue = new RumorQueue();
    const [old, other, latest] = [peer(1), peer(2), peer(1, { incarnation: 1 })].map((member) => ({
      member,
    }));
    for (const rumor of [other, old]) queue.add(rumor);
    queue.take(RUMOR_BUDGET_BYTES, 5);
    queue.add(latest);
    expect(queue.take(RUMOR_BUDGET_BYTES, 5)).toEqual([latest, other]);
  });
});

test('the probe timeout follows round trips as RFC 6298 has it', () => {
  const roundTrips = new RoundTrips();
  const timeouts = [100, 180].map((sampleMs) => (roundTrips.record(sampleMs), roundTrips.timeoutMs));
  expect([new RoundTrips().timeoutMs, ...timeouts]).toEqual([Infinity, 300, 340]);
});

test('a sample has no repeats and nothing unwanted, and favours no item', () => {
  const { random } = new Dice(1);
  const samples = Array.from({ length: 3000 }, () =>
    sample([0, 1, 2, 3, 4, 5], 2, random, (item) => item !== 3),
  );
  expect(samples.every((pair) => new Set(pair).size === 2)).toBe(true);
  const shares = [0, 1, 2, 3, 4, 5].map(
    (item) => samples.filter((pair) => pair.includes(item)).length / 3000,
  );
  expect(shares).toEqual([0.4, 0.4, 0.4, 0, 0.4, 0.4].map((share) => expect.closeTo(share, 1)));
});
