import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { KetamaRing } from '../../../sidecar/placement/ketama-ring.ts';
import { Ring } from '../../../sidecar/placement/ring.ts';
import { SEEDED, anyMembers, numbered } from './members.ts';

describe.for([
  ['rendezvous', (members) => new Ring('default', members, 97)],
  ['ketama', (members) => new KetamaRing('cache', members, { points: 16, partitions: 97 })],
])('on a %s ring', ([, ringOf]) => {
  test.for([[[null]], [['a']], [['a', 'b']], [['a', 'b', 'c']], [[null, 'a', 'b']]])(
    'D4: replicas begin with the owner, differ, and spread as far as the zones %j allow',
    ([zones]) => {
      const zoning = fc.array(fc.constantFrom(...zones), { minLength: 12, maxLength: 12 });
      const count = fc.integer({ min: 1, max: 14 });
      const property = fc.property(anyMembers(), zoning, fc.string(), count, (plain, zoneAt, key, wanted) => {
        const members = plain.map((each, index) => ({ ...each, zone: zoneAt[index] }));
        const ring = ringOf(members);
        const replicas = ring.replicasOfKey(key, wanted);
        expect(replicas[0]).toBe(ring.ownerOfKey(key));
        expect(replicas).toHaveLength(Math.min(wanted, members.length));
        expect(new Set(replicas).size).toBe(replicas.length);
        expect(ring.replicasOfKey(key, wanted + 1).slice(0, wanted)).toEqual(replicas);

        const inZone = (zone) => replicas.filter((each) => each.zone === zone).length;
        const unused = members.filter((each) => !replicas.includes(each));
        const emptiest = Math.min(...unused.map(({ zone }) => inZone(zone)));
        expect(Math.max(...zones.map(inZone))).toBeLessThanOrEqual(emptiest + 1);
      });
      fc.assert(property, { ...SEEDED, numRuns: 50 });
    },
  );

  test('zones never change who owns a key', () => {
    const [plain, zoned] = [ringOf(numbered(7)), ringOf(numbered(7, (index) => ({ zone: `z${index % 3}` })))];
    expect(zoned.shares()).toEqual(plain.shares());
  });

  test('asking for no replicas gives none', () => {
    expect(ringOf(numbered(3)).replicasOfKey('key', 0)).toEqual([]);
  });

  test('without members there is no owner, replica or share', () => {
    const ring = ringOf([]);
    expect([ring.ownerOfKey('key'), ring.replicasOfKey('key', 2), ring.shares()]).toEqual([
      undefined,
      [],
      [],
    ]);
  });
});
