import { expect, test } from 'vitest';
import { keysOf } from '../../support/member.ts';
import { Fleet, type FleetOptions } from './fleet.ts';
import type { Host } from './host.ts';

const KEYS = keysOf(300);

function filled(size: number, options: Partial<FleetOptions> = {}, fieldsOf?) {
  const fleet = new Fleet({ seed: 1, ...options });
  const hosts = fleet.grow(size, fieldsOf);
  const outcomes = fleet.submit(
    hosts[0],
    KEYS.map((key) => fleet.put(key, key)),
  );
  expect(outcomes.filter(({ status }) => status !== 'done')).toEqual([]);
  return { fleet, hosts };
}

const missing = (fleet: Fleet) => KEYS.filter((key) => fleet.get(fleet.staying[0], key).value !== key);
const lostPartitions = (fleet: Fleet) =>
  fleet.running.reduce((sum, { core }) => sum + core.usage.lostPartitions, 0);
const zonesOf = (hosts: Host[]) => new Set(hosts.map(({ sidecar }) => sidecar.table.self.zone)).size;

test.each([
  [1, 0],
  [1, 1],
  [2, 0],
  [2, 1],
  [2, 2],
  [3, 0],
  [3, 1],
  [3, 2],
  [3, 3],
  [6, 2],
  [6, 3],
])(
  'D4: %i members over %i zones spread their copies as far as they can, and outlive a zone',
  (size, zones) => {
    const { fleet, hosts } = filled(size, {}, (index) => ({ zone: zones ? `zone-${index % zones}` : null }));
    fleet.settle();
    const spreads = KEYS.map((key) => fleet.holdersOf(key)).map(
      (holders) => `${holders.length} in ${zonesOf(holders)}`,
    );
    expect([...new Set(spreads)]).toEqual([`${Math.min(size, 3)} in ${zones || 1}`]);
    if (zones < 2) return;
    for (const { sidecar } of hosts) if (sidecar.table.self.zone === 'zone-0') sidecar.unplug();
    fleet.settle();
    expect([missing(fleet), lostPartitions(fleet)]).toEqual([[], 0]);
  },
);

test('D2: partitions that lose every replica are counted, and the count follows them to new members', () => {
  const { fleet, hosts } = filled(6);
  fleet.settle();
  const victims = hosts.slice(0, 4);
  const doomed = KEYS.filter((key) => fleet.replicasOf(key).every((replica) => victims.includes(replica)));
  const partitions = new Set(doomed.map((key) => fleet.idOf(key).slice(0, 2))).size;
  for (const { sidecar } of victims) sidecar.kill();
  fleet.settle();
  expect([missing(fleet), lostPartitions(fleet)]).toEqual([doomed, partitions]);
  expect(fleet.running.flatMap(({ warnings }) => warnings).join()).toMatch(
    /no member within reach has a copy of \d+/,
  );
  fleet.grow(3);
  expect(partitions).toBeGreaterThan(0);
  expect(lostPartitions(fleet)).toBe(partitions);
});

test('with disks, every acknowledged write outlives a kill of all, and the loss seen meanwhile is taken back', () => {
  const { fleet, hosts } = filled(6, { isDurable: true });
  const { sinceMs } = hosts[0].core.lineage;
  for (const { sidecar } of hosts) sidecar.kill();
  fleet.grow(1, () => ({ name: 'app-0' }));
  expect(lostPartitions(fleet)).toBeGreaterThan(0);
  fleet.grow(5, (index) => ({ name: `app-${index + 1}` }));
  expect([missing(fleet), lostPartitions(fleet), fleet.staying[0].core.lineage.sinceMs]).toEqual([
    [],
    0,
    sinceMs,
  ]);
});

test('a newcomer that cannot fetch its copies is not level, and answers from the members that have them', () => {
  const { fleet, hosts } = filled(3);
  for (const host of hosts) host.refuses = (kind) => kind === 'pull';
  for (let started = 0; started < 7; started++) fleet.world.start();
  fleet.world.run(5000);
  const newcomers = fleet.hosts.slice(3);
  expect(newcomers.filter(({ core }) => core.isLevel)).toEqual([]);
  expect(
    KEYS.filter((key) => fleet.replicasOf(key).every((replica) => newcomers.includes(replica))),
  ).not.toEqual([]);
  expect(KEYS.filter((key) => fleet.get(newcomers[0], key).value !== key)).toEqual([]);
  expect(hosts.map(({ core }) => core.usage.entries)).toEqual([300, 300, 300]);
});

/** A member with a volume crashes, misses a write of every key, and restarts out of reach of its seeds. */
function restartAlone() {
  const { fleet, hosts } = filled(5, { isDurable: true });
  const { world } = fleet;
  const { seeds } = world;
  fleet.settle();
  hosts[4].sidecar.kill();
  fleet.settle();
  fleet.submit(
    hosts[0],
    KEYS.map((key) => fleet.put(key, 'later')),
  );
  world.seeds = () => [];
  world.start({ name: 'app-4' });
  world.run(1);
  return { fleet, hosts, late: fleet.hosts[5], letJoin: () => (world.seeds = seeds) };
}

test('a member that started alone does not answer for the ring from its old copies', () => {
  const { fleet, hosts, late, letJoin } = restartAlone();
  fleet.world.runUntil(() => (late.sidecar.table.self.filled ? undefined : 'it is not filled'), 5000);
  for (const host of hosts) host.refuses = (kind) => kind === 'pull';
  letJoin();
  fleet.world.runUntil(
    () => (late.sidecar.membership.members.length > 1 ? undefined : 'it is alone'),
    30_000,
    1,
  );
  const stale = () =>
    fleet
      .submit(
        late,
        KEYS.map((key) => ({ op: 'get', id: fleet.idOf(key) })),
      )
      .filter(({ value }) => value !== 'later').length;
  // Before it has a layout for the ring, and after.
  expect([stale(), stale()]).toEqual([0, 0]);
});

test('a member that finds the ring while it lays out a store of its own reports no loss', () => {
  const { fleet, hosts, late } = restartAlone();
  const { core, sidecar } = late;
  core.follow(sidecar.table.self, [sidecar.table.self]);
  core.follow(sidecar.table.self, [sidecar.table.self, ...hosts[0].sidecar.membership.members]);
  fleet.world.run(500);
  expect([core.context.layout.copies, late.warnings, sidecar.table.self.filled]).toEqual([3, [], false]);
});

test('a drain into members that have no room says so, and drops nothing', () => {
  const { fleet, hosts } = filled(4, { settings: { replicas: 1 }, budgetBytes: 9000 });
  for (const { sidecar } of hosts.slice(1)) sidecar.membership.update({ draining: true });
  fleet.world.run(120_000);
  expect(hosts.slice(1).map(({ core }) => core.handover.state)).toContain('no_room');
  expect(hosts[0].core.usage.bytes).toBeLessThanOrEqual(9000);
  expect(missing(fleet)).toEqual([]);
});

test('a full store evicts what was used least recently, never what is firm, and then refuses', () => {
  const fleet = new Fleet({ seed: 1, budgetBytes: 20_000 });
  const [host] = fleet.grow(3);
  const put = (key, isEvictable) => fleet.submit(host, [fleet.put(key, 'v'.repeat(900), { isEvictable })])[0];
  put('firm', false);
  put('hot', true);
  for (const key of keysOf(60)) {
    put(key, true);
    fleet.get(host, 'hot');
  }
  const has = (key) => fleet.get(host, key).value !== undefined;
  expect(['firm', 'hot', 'key-59', 'key-0', 'key-30'].map(has)).toEqual([true, true, true, false, false]);
  const outcomes = keysOf(30).map((key) => put(`firm-${key}`, false));
  expect(outcomes.at(-1)).toMatchObject({ status: 'refused', code: 'store_full' });
  expect(keysOf(30).map((key) => has(`firm-${key}`))).toEqual(
    outcomes.map(({ status }) => status === 'done'),
  );
  fleet.submit(host, [
    { op: 'delete', id: fleet.idOf('firm') },
    { op: 'delete', id: fleet.idOf('firm-key-0') },
  ]);
  expect(put('after', false).status).toBe('done');
});

test('counters that have expired give way to new ones, so a rate limiter does not fill the store with tombstones', () => {
  const fleet = new Fleet({ seed: 1, budgetBytes: 50_000 });
  const [host] = fleet.grow(3);
  for (let window = 0; window < 20; window++) {
    const outcomes = fleet.submit(
      host,
      keysOf(100).map((key) => fleet.put(`${key}-${window}`, '1', { ttlMs: 1000 })),
    );
    expect(outcomes.filter(({ status }) => status !== 'done')).toEqual([]);
    fleet.world.run(2000);
  }
});

test.each([
  ['a newcomer has no room', (fleet: Fleet) => fleet.world.start({ weight: 0.5 }), 3],
  [
    'a drain finds no room',
    (fleet: Fleet) => fleet.hosts[0].sidecar.membership.update({ draining: true }),
    1,
  ],
])('deletions stay away when %s for longer than tombstoneTtl', (_name, getStuck, replicas) => {
  const { fleet, hosts } = filled(3, {
    settings: { tombstoneTtl: '5s', replicas },
    budgetBytes: replicas * 8500 + 1000,
  });
  fleet.onStarted = ({ core }) => Object.assign(core.context, { budgetBytes: 3000 });
  getStuck(fleet);
  fleet.world.run(2000);
  const deleted = KEYS.filter((_, index) => index % 10 === 0);
  fleet.submit(
    hosts[1],
    deleted.map((key) => ({ op: 'delete', id: fleet.idOf(key) })),
  );
  fleet.world.run(30_000);
  expect(fleet.running.every(({ core }) => core.isLevel)).toBe(false);
  expect(missing(fleet)).toEqual(deleted);
  fleet.hosts[3]?.sidecar.stop();
  hosts[0].sidecar.membership.update({ draining: false });
  fleet.settle();
  expect(missing(fleet)).toEqual(deleted);
});

test('new TTLs for many large values go out a few megabytes at a time, and in order', () => {
  const { fleet, hosts } = filled(3);
  const sizes = [];
  fleet.submit(hosts[0], [fleet.put('big', 'v'.repeat(1e6))]);
  const [first, second] = fleet.replicasOf('big');
  second.refuses = (kind) => kind === 'write' && sizes.push(first.traffic.write) < 0;
  const outcomes = fleet.submit(
    hosts[0],
    keysOf(30).map((_, index) => ({ op: 'expire', id: fleet.idOf('big'), ttlMs: 1e6 * (index + 1) })),
  );
  const expiries = outcomes.map(({ expiresAtMs }) => expiresAtMs);
  expect([outcomes.filter(({ status }) => status !== 'done'), sizes.length]).toEqual([[], 6]);
  expect(fleet.get(hosts[1], 'big').expiresAtMs).toBe(Math.max(...expiries));
});

test('a full store deletes a key that only another replica still has, and deleting absent keys does not fill it', () => {
  const fleet = new Fleet({ seed: 1, budgetBytes: 20_000 });
  fleet.grow(3);
  const [first, second] = fleet.replicasOf('cached');
  const deletion = (key) => ({ op: 'delete' as const, id: fleet.idOf(key) });
  fleet.submit(first, keysOf(1000).map(deletion));
  expect(
    fleet.submit(first, [fleet.put('cached', 'v', { isEvictable: true })], { writeQuorum: 3 }),
  ).toMatchObject([{ status: 'done' }]);
  first.core.shelf.remove(first.core.shelf.get(fleet.idOf('cached'))!);
  expect(
    fleet
      .submit(
        first,
        keysOf(400).map((key) => fleet.put(`{cached}${key}`, '')),
      )
      .at(-1),
  ).toMatchObject({ code: 'store_full' });
  expect(fleet.holdersOf('cached')).toContain(second);
  fleet.submit(first, [deletion('cached')], { writeQuorum: 3 });
  expect(fleet.holdersOf('cached')).toEqual([]);
});
