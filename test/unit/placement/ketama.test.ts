import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { KETAMA_POINTS } from '../../../sidecar/config/rings.ts';
import { Continuum } from '../../../sidecar/placement/continuum.ts';
import { positionOf } from '../../../sidecar/placement/ketama-hash.ts';
import { KetamaRing } from '../../../sidecar/placement/ketama-ring.ts';
import { movedShare } from '../../../sidecar/placement/movement.ts';
import { SEEDED, anyMembers, finish, follow, member, namesOf, numbered } from './members.ts';

/** libcouchbase's points for four servers, which are kept beside the repository and not in it. */
const VECTORS = new URL('../../../../shared/vectors/ketama/ketama_expected.json', import.meta.url);
const NO_VECTORS = '../shared/vectors/ketama is absent';

const ringOf = (members, points = KETAMA_POINTS) =>
  new KetamaRing('cache', members, { points, partitions: 1 });
const digestOf = (text) => createHash('md5').update(text).digest();

function pointsOf({ continuum, members }) {
  return Array.from(continuum.positions, (hash, at) => ({
    hash,
    hostname: members[continuum.owners[at]].name,
  }));
}

function readVectors(weights) {
  const vectors = JSON.parse(readFileSync(VECTORS, 'utf8'));
  const names = [...new Set(vectors.map(({ hostname }) => hostname))].sort((a, b) => a.localeCompare(b));
  const members = names.map((name, index) => member(name, { weight: weights[index] }));
  return { vectors, ring: follow(members).placement.ring('cache') };
}

test.for([1, 0.1, 600])(
  'with the default settings and equal weights of %d, the points are the vectors',
  (weight, { skip }) => {
    skip(!existsSync(VECTORS), NO_VECTORS);
    const { vectors, ring } = readVectors([weight, weight, weight, weight]);
    expect(vectors).toHaveLength(640);
    expect(pointsOf(ring)).toEqual(vectors);
  },
);

test("a heavier member keeps all of its vectors' points, and a lighter one has only some", ({ skip }) => {
  skip(!existsSync(VECTORS), NO_VECTORS);
  const { vectors, ring } = readVectors([1, 1, 2, 4]);
  const known = new Set(vectors.map(({ hash, hostname }) => [hash, hostname].join()));
  const shared = pointsOf(ring).filter(({ hash, hostname }) => known.has([hash, hostname].join()));
  expect(ring.continuum.pointCounts).toEqual([80, 80, 160, 320]);
  expect(ring.members.map(({ name }) => shared.filter(({ hostname }) => hostname === name).length)).toEqual([
    80, 80, 160, 160,
  ]);
});

test('with weights, keys go where libmemcached 1.1.4 sends them', () => {
  // The last digit of the host that MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED picks for key-0, key-1, and so on.
  const expected = '4144424324142431444444412434234234133412244432444434324424443412';
  const ring = ringOf([1, 2, 3, 5].map((weight, index) => member(`127.0.0.${index + 1}:11210`, { weight })));
  const hosts = Array.from({ length: 64 }, (_, index) => ring.ownerOfKey(`key-${index}`).name.split(':')[0]);
  expect(hosts.map((host) => host.at(-1)).join('')).toBe(expected);
});

test('equal members have 160 points each, whatever their number and weight', () => {
  for (const [size, weight] of [
    [3, 0.1],
    [7, 0.07],
    [25, 1],
    [61, 1],
    [10, 1000],
  ]) {
    expect(
      new Set(
        new Continuum(
          numbered(size, () => ({ weight })),
          160,
        ).pointCounts,
      ),
    ).toEqual(new Set([160]));
  }
});

test("points are the sorted words of OpenSSL's MD5, whatever ring came before", () => {
  const members = anyMembers({ maxLength: 5 });
  const property = fc.property(members, fc.boolean(), (next, isPrepared) => {
    const earlier = ringOf(next.map((each) => ({ ...each, weight: 1 })));
    earlier.shares();
    const ring = earlier.withMembers(next);
    if (isPrepared) finish(ring.prepare());
    const expected = next.flatMap(({ name }, index) =>
      Array.from({ length: ring.continuum.pointCounts[index] }, (_, at) => ({
        hash: digestOf(`${name}-${at >> 2}`).readUInt32LE(4 * (at % 4)),
        hostname: name,
      })),
    );
    expect(pointsOf(ring)).toEqual(expected.sort((a, b) => a.hash - b.hash));
  });
  fc.assert(property, { ...SEEDED, numRuns: 25 });
});

test('a name longer than a block of MD5 is hashed whole', () => {
  const name = 'n'.repeat(253);
  expect([...ringOf([member(name)]).continuum.positions]).toContain(digestOf(`${name}-39`).readUInt32LE(12));
});

test.for(['key', 'a{tag}b', 'é😀'])('the position of %s is that of all its bytes', (key) => {
  expect(positionOf(key)).toBe(digestOf(key).readUInt32LE(0));
});

test('a position belongs to the first point at or after it, and replicas follow clockwise', () => {
  const ring = ringOf(numbered(4), 8);
  const points = pointsOf(ring);
  for (const position of [0, 2 ** 32 - 1, ...points.flatMap(({ hash }) => [hash - 1, hash, hash + 1])]) {
    const onward = [...points.filter(({ hash }) => hash >= position), ...points].map(
      ({ hostname }) => hostname,
    );
    expect(ring.ownerAt(position).name).toBe(onward[0]);
    expect(namesOf(ring.replicasAt(position, 3))).toEqual([...new Set(onward)].slice(0, 3));
  }
});

test("a point's neighbours are the nearest other members, around the circle", () => {
  const property = fc.property(anyMembers({ maxLength: 4 }), (members) => {
    const { continuum } = ringOf(members, 8);
    const owners = [...continuum.owners];
    const others = owners.map((owner, at) =>
      [...owners.slice(at), ...owners.slice(0, at)].filter((other) => other !== owner),
    );
    expect([...continuum.neighbours(1)]).toEqual(others.map((list) => list[0] ?? -1));
    expect([...continuum.neighbours(-1)]).toEqual(others.map((list) => list.at(-1) ?? -1));
  });
  fc.assert(property, SEEDED);
});

test('shares are the parts of the keys that members get', () => {
  const ring = ringOf(
    numbered(3, (index) => ({ weight: index + 1 })),
    8,
  );
  const samples = 2 ** 16;
  const owners = Array.from({ length: samples }, (_, at) => ring.ownerAt(at * samples));
  const counted = ring.members.map((each) => owners.filter((owner) => owner === each).length / samples);
  expect(ring.shares()).toEqual(counted.map((share) => expect.closeTo(share, 3)));
});

test("among equal members, a join moves only the newcomer's share", () => {
  const after = ringOf(numbered(6));
  expect(movedShare(ringOf(numbered(5)), after)).toBeCloseTo(after.shares()[5], 12);
});

test('a member too light for a point owns nothing, and is the last replica', () => {
  const ring = ringOf([member('a', { weight: 0.01 }), member('b'), member('c')]);
  expect(ring.shares()[0]).toBe(0);
  expect(ring.replicasOfKey('key', 3)[2].name).toBe('a');
});

test('more points even out the shares of 100 members, and change the checksum', () => {
  const [usual, fine] = [ringOf(numbered(100)), ringOf(numbered(100), 1024)];
  expect(Math.max(...fine.shares()) * 100).toBeLessThanOrEqual(1.2);
  expect(Math.max(...fine.shares())).toBeLessThan(Math.max(...usual.shares()));
  expect(fine.checksum).not.toBe(usual.checksum);
});
