import { expect, test } from 'vitest';
import { MAX_DATAGRAM_BYTES } from '../../sidecar/crypto/sealer.ts';
import { MAX_META_BYTES, metaBytes } from '../../sidecar/membership/core/member.ts';
import { awaitGone, converge } from './checks/convergence.ts';
import { Tally } from './checks/tally.ts';
import { formRing } from './scenarios/ring.ts';
import { World } from './world/world.ts';

const fullMeta = (world) => ({ meta: { m: world.dice.hex(MAX_META_BYTES - metaBytes({ m: '' })) } });
const isBlocked = ({ membership }) => membership.swim.state.udpIsBlocked;

test('M6: 200 members with full metadata converge in datagrams of 1,200 bytes, and then with no UDP', () => {
  const world = new World({ seed: 1, encodes: 'packets' });
  const tally = new Tally(world);
  const sidecars = Array.from({ length: 200 }, () => world.start(fullMeta(world)));
  converge(world, 10_000, 200);
  sidecars[0].membership.update(fullMeta(world));
  converge(world, 10_000, 200);
  expect(world.network.largestDatagramBytes).toBeGreaterThan(MAX_META_BYTES);
  expect(world.network.largestDatagramBytes).toBeLessThanOrEqual(MAX_DATAGRAM_BYTES);
  expect(sidecars.some(isBlocked)).toBe(false);

  world.network.cut((_from, _to, transport) => transport === 'udp');
  world.run(6000);
  expect(sidecars.every(isBlocked)).toBe(true);
  sidecars[1].membership.update(fullMeta(world));
  sidecars[2].kill();
  world.start(fullMeta(world));
  converge(world, 10_000, 200);
  expect(tally.falselyDead).toEqual([]);
});

test('members go back to datagrams when UDP works again', () => {
  const world = new World({ seed: 1 });
  const sidecars = formRing(world, 5);
  const mend = world.network.cut((_from, _to, transport) => transport === 'udp');
  world.run(10_000);
  expect(sidecars.every(isBlocked)).toBe(true);
  sidecars[0].freeze(30_000);
  expect(awaitGone(world, sidecars[0], 30_000)).toBeLessThan(10_000);
  mend();
  world.run(40_000);
  expect(sidecars.some(isBlocked)).toBe(false);
});

test('a record too large for a datagram spreads over links', () => {
  const world = new World({ seed: 1, encodes: 'packets' });
  const [first] = formRing(world, 8);
  const tally = new Tally(world);
  const rings = Array.from({ length: 17 }, () => world.dice.hex(32));
  first.membership.update({ ...fullMeta(world), rings, zone: world.dice.hex(63) });
  expect(converge(world, 10_000)).toBeLessThanOrEqual(100);
  expect(tally.count('sync')).toBe(0);
});
