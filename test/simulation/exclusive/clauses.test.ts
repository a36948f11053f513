/** One scenario for each rule of docs/exclusive.md. The checks of `checks.ts` run through all of them. */
import { describe, expect, test } from 'vitest';
import { LINGER_MS } from '../../../sidecar/ownership/core/exclusive/editor.ts';
import { MAX_LEASE_MS } from '../../../sidecar/ownership/core/exclusive/protocol.ts';
import { MAX_SEATS, seatOf } from '../../../sidecar/ownership/core/exclusive/view.ts';
import { rerouteLimitMs } from '../../../sidecar/proxy/reroute-limit.ts';
import { partition } from '../world/network.ts';
import { Fleet, type FleetSettings } from './fleet.ts';
import { PARTITIONS, type Host } from './host.ts';
import { checkLastingSplit } from './scenario.ts';

const LEASE_MS = 5000;

function ringOf(size: number, settings?: Partial<FleetSettings>) {
  const fleet = new Fleet({ seed: 1 }, settings);
  const hosts = fleet.form(size);
  fleet.store.writes.length = 0;
  for (const host of hosts) host.notices.length = 0;
  return { fleet, hosts, world: fleet.world, store: fleet.store };
}

const changesIn = (store) => store.writes.map(({ write }) => write.change);
const noticesOf = ({ notices }: Host) => notices.map(({ type }) => type);
const heldBy = (hosts: Host[]) => hosts.reduce((count, { held }) => count + held.size, 0);
const whyNotServing = (host: Host) => host.core.standing.whyNotServing(host.nowMs);
const whyNotReady = (host: Host) => host.core.standing.whyNotReady(host.nowMs);
const cutOff = (world, ...hosts: Host[]) =>
  world.network.cut(partition(hosts.map(({ sidecar }) => sidecar.address)));
const update = ({ sidecar }: Host, change) => sidecar.membership.update(change);
const until = (world, isSo: () => unknown, withinMs = 30_000) =>
  world.runUntil(() => (isSo() ? undefined : `it is not so that ${isSo.toString()}`), withinMs, 1);

/** Writes a final challenge for which there are no grounds. */
function challenge(store, victim: Host, challenger: Host, id: number) {
  const seats = store.view.seats.map((seat) =>
    seat.instance === victim.sidecar.instance ? { ...seat, challenge: { id, isFinal: true } } : seat,
  );
  const write = { view: { ...store.view, seats }, expected: store.register.version, change: 'challenge' };
  store.write(challenger.sidecar, write, () => challenger.refresh());
}

describe('1: a lease is a read', () => {
  test('an idle ring keeps its leases, and neither writes nor reports', () => {
    const { fleet, hosts, world, store } = ringOf(4);
    fleet.messages = 0;
    world.run(60_000);
    expect([store.writes, fleet.messages, hosts.flatMap(noticesOf)]).toEqual([[], 0, []]);
    expect(hosts.every((host) => host.isEntitled)).toBe(true);
  });

  test('it runs from when the read was sent, so slow replies shorten it', () => {
    const { hosts, world, store } = ringOf(1);
    store.delayMs = (_caller, way) => (way === 'reply' ? 2000 : 0);
    world.run(2 * LEASE_MS);
    const before = hosts[0].validUntilMs;
    until(world, () => hosts[0].validUntilMs > before);
    expect(hosts[0].validUntilMs - hosts[0].nowMs).toBeLessThan(LEASE_MS - 1900);
    expect(noticesOf(hosts[0])).toEqual([]);
  });
});

describe('2: a lapsed lease ends every tenure', () => {
  test('a pause past the lease loses everything, though nobody took it and the next read renews', () => {
    const { fleet, hosts, world, store } = ringOf(1, { hasSlowWork: true });
    const work = [...hosts[0].work];
    hosts[0].sidecar.freeze(LEASE_MS + 100);
    world.run(LEASE_MS + 200);
    fleet.settle(0);
    expect([noticesOf(hosts[0]), store.writes]).toEqual([['lost', 'acquired'], []]);
    expect(work).not.toEqual([]);
    expect(work.filter((item) => hosts[0].work.has(item))).toEqual([]);
  });

  test('a pause within the lease loses nothing', () => {
    const { hosts, world } = ringOf(3);
    hosts[0].sidecar.freeze(LEASE_MS / 2);
    world.run(30_000);
    expect(hosts.flatMap(noticesOf)).toEqual([]);
  });
});

describe('3: an instance leaves the view only when it can deliver nothing', () => {
  test('a crashed member is waited out for its own lease, and its keys are served within 2 s more', () => {
    const { fleet, hosts } = ringOf(5);
    hosts[0].sidecar.kill();
    expect(fleet.settle(LEASE_MS + 2000)).toBeGreaterThan(LEASE_MS);
    fleet.settings.leasesMs = [MAX_LEASE_MS];
    const [patient] = fleet.form(1);
    patient.sidecar.kill();
    expect(fleet.settle(MAX_LEASE_MS + 2000)).toBeGreaterThan(MAX_LEASE_MS);
  });

  test('a member that stops removes itself, but only once its app has saved', () => {
    const { fleet, hosts, world, store } = ringOf(3, { saveMs: () => 3000 });
    hosts[0].sidecar.stop();
    world.run(2900);
    expect(changesIn(store)).toEqual(['update']);
    fleet.settle(250 + LINGER_MS);
    expect(changesIn(store)).toEqual(['update', 'leave']);
  });

  test('requests are re-routed for as long as it takes to replace a frozen member with the longest lease', () => {
    const { fleet, hosts } = ringOf(5, { leasesMs: [MAX_LEASE_MS] });
    hosts[0].sidecar.freeze(60_000);
    const tookMs = fleet.settle(rerouteLimitMs({ mode: 'exclusive', lease: MAX_LEASE_MS }), hosts.slice(1));
    expect(tookMs).toBeGreaterThan(rerouteLimitMs({ mode: 'affinity', lease: MAX_LEASE_MS }));
  });

  test('a member that has drained has no lease', () => {
    const { fleet, hosts, world } = ringOf(2);
    update(hosts[0], { serving: false });
    fleet.settle(250 + LINGER_MS);
    until(world, () => !hosts[0].core.standing.isSeated);
    expect(hosts[0].core.leaseUntilMs).toBeUndefined();
  });

  test.each(['done', 'failed'])(
    'a member that stops during a join that ends as %s leaves no seat',
    (type) => {
      const { fleet, world, store } = ringOf(2);
      const write = store.write.bind(store);
      store.delayMs = () => 100;
      const newcomer = fleet.start();
      store.write = (caller, change, done) => {
        store.write = write;
        write(caller, change, () => done({ type, cause: 'the connection broke' }));
        world.clock.after(1, () => newcomer.sidecar.stop());
      };
      until(world, () => !newcomer.sidecar.process.isRunning);
      fleet.settle(2 * LEASE_MS);
      expect(changesIn(store)).toEqual(['join', 'update', 'leave']);
    },
  );

  test('a member that can read but not write still hands off, and does not take its keys back', () => {
    const { hosts, world, store } = ringOf(2);
    store.write = (_caller, _write, done) =>
      world.clock.after(1, () => done({ type: 'failed', cause: 'it is full' }));
    update(hosts[0], { serving: false });
    world.run(2 * LEASE_MS);
    expect(noticesOf(hosts[0])).toEqual(['releasing', 'released']);
  });

  test('the wait of a fast clock outlasts the freshest lease of a slow one, with time to spare', () => {
    const { hosts, world, store } = ringOf(4, { leasesMs: [MAX_LEASE_MS] });
    const [slow, fast] = [hosts.find((host) => host.clockRate < 1), hosts.find((host) => host.clockRate > 1)];
    const before = slow.validUntilMs;
    until(world, () => slow.validUntilMs > before);
    challenge(store, slow, fast, 1);
    until(world, () => changesIn(store).includes('evict'));
    expect(slow.nowMs - slow.validUntilMs).toBeGreaterThan(200);
  });

  test('a second challenge does not inherit the wait of one that was cleared unseen', () => {
    const { hosts, world, store } = ringOf(2);
    const [victim, witness] = hosts;
    challenge(store, victim, witness, 1);
    world.run(LEASE_MS - 1500);
    challenge(store, victim, witness, 2);
    expect(until(world, () => changesIn(store).includes('evict'))).toBeGreaterThan(LEASE_MS);
  });
});

describe('4: challenges', () => {
  test('in a lasting split the majority serves everything, and the minority backs off and says why', () => {
    const { fleet, hosts, store } = ringOf(5);
    checkLastingSplit(fleet, hosts.slice(0, 2));
    expect(hosts.slice(0, 2).map(({ held }) => held.size)).toEqual([0, 0]);
    expect(whyNotReady(hosts[0])).toMatch(/waiting to join the view/);
    store.writes.length = 0;
    fleet.world.run(60_000);
    expect(store.writes.length).toBeLessThan(30);
    fleet.heal();
    fleet.settle(45_000);
  });

  test('in an even split nobody is evicted, and each side keeps its own', () => {
    const { hosts, world, store } = ringOf(2);
    cutOff(world, hosts[0]);
    world.run(90_000);
    expect(new Set(changesIn(store))).toEqual(new Set(['challenge', 'clear']));
    expect(hosts.flatMap(noticesOf)).toEqual([]);
  });

  test('a cluster that is wholly restarted evicts its former self', () => {
    const { fleet, hosts } = ringOf(3);
    for (const { sidecar } of hosts) {
      sidecar.unplug();
      fleet.start({ name: sidecar.name });
    }
    expect(fleet.settle(LEASE_MS + 7000)).toBeGreaterThan(LEASE_MS);
  });

  test('a member that alone cannot read the ledger is evicted, and is no longer ready', () => {
    const { fleet, hosts, world, store } = ringOf(3);
    const [victim, ...others] = hosts;
    store.fail((caller) => caller === victim.sidecar);
    fleet.settle(2 * LEASE_MS + 3000, others);
    world.run(1000);
    expect([noticesOf(victim), whyNotReady(victim)]).toEqual([
      ['lost'],
      'it cannot read the view: it is down',
    ]);
    fleet.heal();
    fleet.settle(2000);
  });

  test('an outage for all evicts nobody, and leaves everyone ready', () => {
    const { fleet, hosts, world, store } = ringOf(3);
    const ends = hosts.map(({ sidecar }) => store.fail((caller) => caller === sidecar, true));
    world.run(30_000);
    expect(hosts.map(whyNotReady)).toEqual([undefined, undefined, undefined]);
    expect(hosts.map((host) => host.core.standing.doubt(host.nowMs).isLedgerDown)).toEqual([
      true,
      true,
      true,
    ]);
    for (const end of ends) {
      end();
      world.run(1000);
    }
    fleet.settle(LEASE_MS);
    expect([store.writes, noticesOf(hosts[0])]).toEqual([[], ['lost', 'acquired']]);
  });

  test('a member that gossips but whose reports cannot come is evicted once it holds up a hand-off', () => {
    const { fleet, hosts, world } = ringOf(4);
    const [mute, ...others] = hosts;
    const isCut = partition([mute.sidecar.address]);
    world.network.cut((from, to, transport) => transport === 'tcp' && isCut(from, to, transport));
    update(others[0], { weight: 3 });
    expect(fleet.settle(LEASE_MS + 8000, others)).toBeGreaterThan(LEASE_MS);
  });
});

describe('5: joining', () => {
  test('the first view of a store that knows it is new is joined at once, and any other after the longest lease', () => {
    const [knowing, unknowing] = [true, false].map((isNew) => {
      const fleet = new Fleet({ seed: 1 });
      fleet.store.isNew = isNew;
      fleet.start();
      return fleet.settle(20_000);
    });
    expect(knowing).toBeLessThan(100);
    expect(unknowing).toBeGreaterThan(MAX_LEASE_MS);
  });

  test('a deleted view is not joined while a member that cannot see that may still hold a lease', () => {
    const { fleet, hosts, store } = ringOf(2, { leasesMs: [MAX_LEASE_MS] });
    store.fail((caller) => caller === hosts[0].sidecar);
    store.delete();
    expect(fleet.settle(25_000, [hosts[1]])).toBeGreaterThan(MAX_LEASE_MS);
  });

  test('a newcomer waits for a majority, a free name and a free seat, and is not ready until then', () => {
    const { fleet, hosts, world, store } = ringOf(3);
    const newcomer = fleet.start();
    const mend = cutOff(world, newcomer);
    world.run(2000);
    expect(whyNotReady(newcomer)).toMatch(/not in touch with a majority/);
    mend();
    fleet.settle(10_000);

    hosts[0].sidecar.kill();
    const namesake = fleet.start({ name: hosts[0].sidecar.name });
    world.run(2000);
    expect(whyNotReady(namesake)).toMatch(/another instance of its name/);
    fleet.settle(LEASE_MS);

    const { view, version } = store.register;
    const seats = Array.from(
      { length: MAX_SEATS },
      (_, at) => view.seats[at] ?? { ...view.seats[0], instance: `${at}`, name: `z${at + 100}` },
    );
    store.register = { view: { ...view, epoch: version + 1, seats }, version: version + 1 };
    const surplus = fleet.start();
    world.run(100);
    expect(whyNotReady(surplus)).toMatch(/limit of 256 members/);
  });

  test('members short of minMembers are seated and ready, and a client is ready with no seat', () => {
    const { fleet, hosts, store } = ringOf(2, { minMembers: 3 });
    const client = fleet.start({ rings: [] });
    fleet.settle(1000);
    expect([...hosts, client].map((host) => [host.held.size, whyNotReady(host)])).toEqual(
      Array.from({ length: 3 }, () => [0, undefined]),
    );
    expect(seatOf(store.view, client.sidecar.instance)).toBeUndefined();
    fleet.start();
    fleet.settle(250);
  });
});

describe('6: acquiring', () => {
  test('a planned hand-off takes a few round trips', () => {
    const { fleet, hosts, world } = ringOf(8);
    hosts[0].sidecar.stop();
    expect(until(world, () => heldBy(hosts.slice(1)) === PARTITIONS)).toBeLessThan(100);
    fleet.settle(100 + LINGER_MS, hosts.slice(1));
  });

  test('the keys of a member that drains do not pause for a read of the ledger', () => {
    const { hosts, world, store } = ringOf(4);
    store.delayMs = () => 50;
    update(hosts[0], { serving: false });
    until(world, () => heldBy(hosts) < PARTITIONS);
    expect(until(world, () => heldBy(hosts.slice(1)) === PARTITIONS)).toBeLessThan(50);
  });

  test('a member that drains keeps its seat while a slow heir acquires, unless it has no heir', () => {
    const { fleet, hosts, world, store } = ringOf(2);
    const [giver, heir] = hosts;
    store.delayMs = (caller) => (caller === heir.sidecar ? 50 : 1);
    update(giver, { serving: false });
    until(world, () => heir.held.size === PARTITIONS);
    expect(changesIn(store)).toEqual(['update']);
    fleet.settle(1000);
    store.heal();
    update(heir, { serving: false });
    expect(until(world, () => store.view.seats.length === 0)).toBeLessThan(100);
  });

  test('it waits for a member that has not adopted the epoch, though that one never had the partition', () => {
    const { fleet, hosts, world, store } = ringOf(3);
    const [giver, taker, bystander] = hosts;
    const end = store.fail((caller) => caller === bystander.sidecar);
    update(giver, { serving: false });
    world.run(2000);
    expect([giver.held.size, noticesOf(taker)]).toEqual([0, []]);
    end();
    fleet.settle(1000);
  });

  test('releases that are lost are asked for again', () => {
    const { fleet, hosts, world } = ringOf(3);
    fleet.loss = 1;
    update(hosts[0], { weight: 5 });
    world.run(2000);
    expect(noticesOf(hosts[0])).toEqual([]);
    fleet.loss = 0;
    fleet.settle(600);
  });

  test('reports are relayed round a broken path, through a release that outlasts a suspicion period', () => {
    const { fleet, hosts, world, store } = ringOf(3, { saveMs: () => 9000 });
    const pair = hosts.slice(0, 2).map(({ sidecar }) => sidecar.address);
    world.network.cut((from, to) => pair.includes(from) && pair.includes(to));
    update(hosts[0], { weight: 10 });
    fleet.settle(11_000);
    expect(changesIn(store)).toEqual(['update']);
  });

  test('an epoch that is adopted never falls, even when the store does', () => {
    const { fleet, hosts, world, store } = ringOf(2);
    const backup = store.register;
    update(hosts[0], { weight: 5 });
    fleet.settle(250);
    store.register = backup;
    world.run(LEASE_MS + 100);
    expect(hosts.map(({ held }) => held.size)).toEqual([0, 0]);
    expect(whyNotServing(hosts[0])).toMatch(/If the store was restored/);
  });
});

test('7: a fence is the epoch in which its tenure began, and rises past a deleted view', () => {
  const { fleet, hosts, store } = ringOf(3);
  const tenures = () => Array.from({ length: PARTITIONS }, (_, at) => fleet.checks.latest.get(at));
  const first = tenures();
  update(hosts[0], { weight: 3 });
  fleet.settle(250);
  const second = tenures();
  const expected = second.map(({ host }, at) =>
    host === first[at].host ? first[at].fence : store.view.epoch,
  );
  expect(second.map(({ fence }) => fence)).toEqual(expected);
  expect(expected).toContain(store.view.epoch);

  const { epoch } = store.view;
  store.delete();
  fleet.settle(20_000);
  expect(Math.min(...tenures().map(({ fence }) => fence))).toBeGreaterThan(epoch);
});
