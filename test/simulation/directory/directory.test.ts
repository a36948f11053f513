import { expect, onTestFinished, test } from 'vitest';
import { Feed } from '../../../sidecar/services/directory/core/feed.ts';
import { Greetings } from '../../../sidecar/services/directory/core/greetings.ts';
import { Hosting } from '../../../sidecar/services/directory/core/hosting.ts';
import { Indexing } from '../../../sidecar/services/directory/core/indexing.ts';
import { LIMITS, MAX_BATCH_KEYS, sizeOf } from '../../../sidecar/services/directory/core/protocol.ts';
import { converge } from '../checks/convergence.ts';
import { partition } from '../world/network.ts';
import { World } from '../world/world.ts';
import { Host } from './host.ts';
import { runDirectory } from './scenario.ts';

const SEEDS = [2, 3, 4, 5, 6, 7, 8];

test.each(SEEDS)('seed %i shows each lookup every change that was answered before it', (seed) => {
  expect(() => runDirectory({ seed })).not.toThrow();
});

test.each([
  ['answers from half an index', Indexing, 'isHeardOut', { value: () => true }, /misses/],
  ['answers a change before it is indexed', Feed, 'owes', { value: () => false }, /misses|wrongly lists/],
  ['greets nobody', Greetings, 'follow', { value: () => {} }, /misses|wrongly lists/],
  ['waits for the dead', Hosting, 'follow', { value: () => {} }, /still waits/],
])('a core that %s is caught', (_name, Class, member, broken, complaint) => {
  const real = Object.getOwnPropertyDescriptor(Class.prototype, member);
  Object.defineProperty(Class.prototype, member, broken);
  onTestFinished(() => void Object.defineProperty(Class.prototype, member, real));
  expect(() => SEEDS.forEach((seed) => runDirectory({ seed }))).toThrow(complaint);
});

function startRing(size: number, limits = LIMITS) {
  const hosts: Host[] = [];
  const post = { mishaps: 0, sent: 0 };
  const plugin = (sidecar) => hosts[hosts.push(new Host(sidecar, post, limits)) - 1];
  const world = new World({ seed: 1, plugins: [plugin] });
  for (let started = 0; started < size; started++) world.start();
  converge(world, 10_000);
  /** The names found, or else how the call ended. */
  const ask = (host: Host, type, key: string) => {
    let outcome;
    host.call({ type, key }, (given) => (outcome = given));
    world.runUntil(() => (outcome ? undefined : `${type} of ${key} has no answer`), 20_000, 1);
    return outcome.hosts?.map(({ name }) => name).sort() ?? outcome.type;
  };
  return { world, hosts, post, ask };
}

const keysOf = (count: number) => Array.from({ length: count }, (_, index) => `key-${1000 + index}`);

test('an index of many batches is whole before it answers, though messages are lost', () => {
  const { hosts, post, ask } = startRing(2);
  const keys = keysOf(6 * MAX_BATCH_KEYS);
  for (const key of keys) ask(hosts[0], 'host', key);
  post.mishaps = 0.2;
  for (const key of keys.slice(-20)) expect(ask(hosts[1], 'lookup', key)).toEqual(['app-0']);
  expect(hosts[0].core.counts.indexed + hosts[1].core.counts.indexed).toBe(keys.length);
});

test('what changed on either side of a split is found once it has healed', () => {
  const { world, hosts, ask } = startRing(3);
  const keys = keysOf(12);
  for (const key of keys) ask(hosts[0], 'host', key);
  for (const key of keys) ask(hosts[1], 'lookup', key);
  const mend = world.network.cut(partition([hosts[0].sidecar.address], 'both'));
  world.run(40_000);
  expect(ask(hosts[1], 'lookup', keys[0])).toEqual([]);
  for (const key of keys) ask(hosts[1], 'host', key);
  for (const key of keys.slice(6)) ask(hosts[0], 'unhost', key);
  mend();
  converge(world, 60_000);
  world.run(2000);
  const expected = keys.map((_, index) => (index < 6 ? ['app-0', 'app-1'] : ['app-1']));
  for (const host of hosts) expect(keys.map((key) => ask(host, 'lookup', key))).toEqual(expected);
});

test('a full host refuses a new key and no other, until one is withdrawn', () => {
  const [first, second, third] = keysOf(3);
  const { hosts, ask } = startRing(1, { ...LIMITS, hostedSize: 2 * sizeOf(first) });
  const outcomes = [first, second, third, first].map((key) => ask(hosts[0], 'host', key));
  expect(outcomes).toEqual(['done', 'done', 'host_full', 'done']);
  expect(ask(hosts[0], 'lookup', third)).toEqual([]);
  ask(hosts[0], 'unhost', first);
  expect(ask(hosts[0], 'host', third)).toBe('done');
});

test('a full index refuses lookups rather than leave a host out, and recovers', () => {
  const { world, hosts, ask } = startRing(3, { ...LIMITS, indexSize: 2 * sizeOf('key') });
  for (const host of hosts) ask(host, 'host', 'key');
  expect(ask(hosts[0], 'lookup', 'key')).toBe('index_full');
  expect(ask(hosts[2], 'unhost', 'key')).toBe('done');
  world.run(11_000);
  expect(ask(hosts[0], 'lookup', 'key')).toEqual(['app-0', 'app-1']);
});
