/**
 * Placement is pinned for ever: members of two releases, or on two platforms, share one ring.
 * If one of these fails, mend the code. Never update the expectation.
 */
import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { KetamaRing } from '../../../sidecar/placement/ketama-ring.ts';
import { Ring } from '../../../sidecar/placement/ring.ts';
import { namesOf, numbered } from './members.ts';

const mixed = (index) => ({ weight: [1, 0.3, 2.5, 7][index % 4], zone: [null, 'a', 'b'][index % 3] });

function fingerprint(ring, owners) {
  const replicas = Array.from({ length: 100 }, (_, index) => namesOf(ring.replicasOfKey(`key-${index}`, 4)));
  const digest = (value) => createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);
  return `${ring.checksum} ${digest(owners)} ${digest(replicas)}`;
}

test('a small table, in full', () => {
  expect([...new Ring('default', numbered(5), 64).table].join('')).toBe(
    '2123404204001304133120131420420214344222120312440411133040214032',
  );
});

test.for([
  ['3 members', numbered(3), 16_384, '866ae93c 314bac671f8800db 3d3470b6e44fa921'],
  ['100 members', numbered(100), 16_384, 'dc01d0bc 8923433b8dd674ad e5283662fcf6bc9b'],
  ['1,000 members', numbered(1000), 16_384, '0fd9d681 94507770eff71873 b7e854d16ef455c0'],
  ['mixed weights and zones', numbered(50, mixed), 16_384, '1a2771e8 551eb69ccde43e5c 44c810bcc777382b'],
  [
    'a maxLoad of 1',
    numbered(20, () => ({ maxLoad: 1 })),
    16_384,
    'e2e46ff6 1d9645bb0399896c 638f9adfc0c22771',
  ],
  ['3 partitions', numbered(5), 3, '49d12fe4 10cb9c12671bd365 788e260cfd19f9f7'],
  ['1,000 partitions', numbered(7, mixed), 1000, 'e98d3e62 17a605a79f3c68fe 8ffe9d26636c1cdf'],
  ['65,536 partitions', numbered(10, mixed), 65_536, 'c32b9e23 cacb13487403fc30 7a4103310d56329c'],
])('the checksum, table and replicas of %s', ([, members, partitions, expected]) => {
  const ring = new Ring('default', members, partitions);
  expect(fingerprint(ring, [...ring.table])).toBe(expected);
});

test.for([
  ['25 members', numbered(25), 160, '08c32ffd e33d3bcd4ba382a1 19aafd3ec3307565'],
  ['mixed weights and zones', numbered(10, mixed), 160, '3f37fb64 da6970b4352f9731 d3afe9444e55b949'],
  ['1,024 points', numbered(5), 1024, 'b1e03cca 623b62116a403202 e04f511e39caea52'],
])('the checksum, points and replicas of ketama with %s', ([, members, points, expected]) => {
  const ring = new KetamaRing('cache', members, { points, partitions: 16_384 });
  expect(fingerprint(ring, [[...ring.continuum.positions], [...ring.continuum.owners]])).toBe(expected);
});
