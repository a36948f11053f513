import { converge } from '../checks/convergence.ts';
import { HARSH_FAULTS, MILD_FAULTS, type Stage } from '../scenarios/faults.ts';
import { partition } from '../world/network.ts';
import { label, type WorldOptions } from '../world/world.ts';
import { Fleet } from './fleet.ts';
import type { Host } from './host.ts';

const FAULT_PHASE_MS = 90_000;
const MAX_MEMBERS = 9;
/** More members than the quota has writes in a second. Such a seed is slow, so few are. */
const LARGE_RING = 30;
const LARGE_EVERY = 50;
/** A challenge's longest back-off, an eviction, a new view and a slow hand-off, one after another. */
const SETTLE_WITHIN_MS = 75_000;

type Fault = (stage: Stage & { fleet: Fleet }) => void;

/** Calls `end` after a while, and within the fault phase. */
function later({ world, untilMs }: Stage, what: string, end: () => void): void {
  const durationMs = Math.round(Math.min(world.dice.scale(500, 60_000), untilMs - world.clock.nowMs));
  world.note('network', `${what} for ${durationMs} ms`);
  world.clock.after(durationMs, end);
}

function update({ running, world }: Fleet, change): void {
  const host = world.dice.pick(running);
  const { process, membership, table } = host.sidecar;
  process.after(0, () => host.isLeaving || membership.update(change(table.self)));
}

const FAULTS: Record<string, Fault> = {
  ...MILD_FAULTS,
  ...HARSH_FAULTS,
  join({ fleet, world }) {
    if (world.running.length < MAX_MEMBERS) fleet.start(world.dice.chance(0.1) ? { rings: [] } : {});
  },
  update: ({ fleet, world }) =>
    update(fleet, () => ({ weight: world.dice.pick([0.5, 1, 3]), zone: world.dice.pick(['a', 'b']) })),
  toggle: ({ fleet }) => update(fleet, (self) => ({ serving: !self.serving })),
  loseReports: ({ fleet, world }) => void (fleet.loss = world.dice.between(0, 0.5)),
  loseOutcomes: ({ fleet, world }) => void (fleet.store.unknown = world.dice.between(0, 0.6)),
  deleteView: ({ fleet }) => fleet.store.delete(),
  ledgerDown(stage) {
    later(stage, 'has no ledger', stage.fleet.store.fail(undefined, stage.world.dice.chance(0.5)));
  },
  ledgerDownForOne(stage) {
    const { dice, running } = stage.world;
    const victim = dice.pick(running);
    const end = stage.fleet.store.fail((caller) => caller === victim, dice.chance(0.5));
    later(stage, `keeps ${label(victim)} from the ledger`, end);
  },
  ledgerSlow(stage) {
    const { fleet, world } = stage;
    const victims = world.dice.chance(0.5) ? world.running : [world.dice.pick(world.running)];
    const maxMs = world.dice.scale(20, 8000);
    fleet.store.delayMs = (caller) => world.dice.between(0.5, victims.includes(caller) ? maxMs : 3);
    later(stage, `delays the ledger by up to ${Math.round(maxMs)} ms`, () => (fleet.store.delayMs = () => 1));
  },
  /** As when a node drops off the network. */
  isolate(stage) {
    const { dice, running, network } = stage.world;
    const victim = dice.pick(running);
    const ends = [
      network.cut(partition([victim.address])),
      stage.fleet.store.fail((caller) => caller === victim, true),
    ];
    later(stage, `isolates ${label(victim)}`, () => ends.forEach((end) => end()));
  },
  restartEverything({ fleet, world }) {
    const names = world.running.map(({ name }) => name);
    for (const sidecar of world.running) sidecar[world.dice.pick(['kill', 'unplug'])]();
    for (const name of new Set(names)) fleet.start(world.dice.chance(0.5) ? { name } : {});
  },
};

/** In a lasting split the majority comes to serve everything, and then the table stops changing. */
export function checkLastingSplit(fleet: Fleet, minority: Host[]): void {
  const { world, store } = fleet;
  const majority = fleet.running.filter((host) => !minority.includes(host));
  world.note('network', `cuts off ${minority.map(({ sidecar }) => label(sidecar)).join(' ')} for good`);
  world.network.cut(partition(minority.map(({ sidecar }) => sidecar.address)));
  fleet.settle(SETTLE_WITHIN_MS, majority, 100);
  const { epoch } = store.view;
  const notices = () => majority.reduce((count, host) => count + host.notices.length, 0);
  const before = notices();
  world.run(45_000);
  if (store.view.epoch !== epoch || notices() !== before) world.fail('the majority is not left in peace');
}

/**
 * One seed's run of `exclusive` mode. Through every kind of fault no partition may have two owners, and
 * no fence may fall. Healed, every partition must be served, and the ring must fall silent. Every
 * fourth seed then splits it for good. Throws a `Violation` otherwise.
 */
export function runExclusive(options: WorldOptions): Fleet {
  const fleet = new Fleet(options);
  const { world, store, settings } = fleet;
  const { clock, dice } = world;
  settings.leasesMs = dice.pick([[5000], [2000], [15_000], [1000, 5000, 15_000]]);
  settings.hasSlowWork = dice.chance(0.6);
  if (dice.chance(0.5)) settings.saveMs = () => (dice.chance(0.95) ? dice.scale(1, 5000) : Infinity);
  store.isNew = dice.chance(0.8);
  const isLarge = options.seed % LARGE_EVERY === 0;
  store.hasQuotas = isLarge || options.seed % 3 === 0;
  for (let size = isLarge ? LARGE_RING : Math.floor(dice.between(1, 7)); size > 0; size--) fleet.start();
  world.run(dice.scale(100, 20_000));

  // Each run leaves some kinds of fault out, since one kind often masks another.
  const kinds = Object.values(FAULTS);
  const faults = [dice.pick(kinds), ...kinds.filter(() => dice.chance(0.4))];
  const stage = { fleet, world, safety: { excuse() {} }, untilMs: clock.nowMs + FAULT_PHASE_MS };
  const maxGapMs = dice.scale(3000, 30_000);
  while (clock.nowMs < stage.untilMs) {
    if (world.running.length === 0) fleet.start();
    dice.pick(faults)(stage);
    world.run(dice.scale(20, maxGapMs));
  }

  fleet.heal();
  world.runUntil(() => fleet.running.find((host) => host.isLeaving) && 'a drain has not ended', 30_000);
  if (!world.running.some(({ table }) => table.self.serving && table.self.rings.length > 0)) fleet.start();
  converge(world, 60_000);
  fleet.settle(SETTLE_WITHIN_MS, undefined, 100);
  checkFallsSilent(fleet);

  const seated = fleet.running.filter(({ core }) => core.standing.isSeated);
  if (options.seed % 4 === 0 && seated.length >= 3)
    checkLastingSplit(fleet, seated.slice(0, Math.floor(dice.between(1, seated.length / 2))));
  return fleet;
}

/** Late writes and the end of damping may still come, but then a whole lease must pass in silence. */
function checkFallsSilent(fleet: Fleet): void {
  const { world, store } = fleet;
  const activity = () => store.writes.length + fleet.messages;
  let last = { activity: activity(), atMs: world.clock.nowMs };
  world.runUntil(
    () => {
      if (activity() !== last.activity) last = { activity: activity(), atMs: world.clock.nowMs };
      return world.clock.nowMs - last.atMs < 15_000 ? 'the idle ring still writes or reports' : undefined;
    },
    SETTLE_WITHIN_MS,
    1000,
  );
  fleet.settle(0);
}
