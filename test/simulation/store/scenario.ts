import { converge } from '../checks/convergence.ts';
import { Safety } from '../checks/safety.ts';
import { transcribe } from '../checks/transcript.ts';
import { HARSH_FAULTS, MILD_FAULTS } from '../scenarios/faults.ts';
import { label, type WorldOptions } from '../world/world.ts';
import { Fleet } from './fleet.ts';
import { Workload } from './workload.ts';

const FAULT_PHASE_MS = 40_000;
const MAX_MEMBERS = 10;
const ZONES = [null, 'a', 'b', 'c'];

/** What rollouts and scaling do. None of it excuses a stale read, a miscount or a loss. */
const CHANGES: Record<string, (fleet: Fleet) => void> = {
  join({ world }) {
    const count = Math.min(MAX_MEMBERS - world.running.length, Math.ceil(world.dice.scale(0.5, 7)));
    for (let started = 0; started < count; started++) world.start({ zone: world.dice.pick(ZONES) });
  },
  stop({ world, staying }) {
    const share = world.dice.random();
    // The one that stays has its copies, as a rollout's new pod has before an old one goes.
    const keeper = staying.find((host) => host.core.isLevel);
    for (const host of keeper ? staying : []) {
      if (host === keeper || !world.dice.chance(share)) continue;
      host.isLeaving = true;
      host.sidecar.stop();
    }
  },
  kill(fleet) {
    const { world, running } = fleet;
    const isSafe =
      running.length > 2 &&
      running.every(
        ({ isLeaving, core }) =>
          !isLeaving && core.isLevel && core.context.layout.inputs.members.length === running.length,
      );
    if (isSafe) world.dice.pick(running).sidecar.kill();
  },
  weigh({ world, running }) {
    const { process, membership } = world.dice.pick(running).sidecar;
    process.after(0, () => membership.update({ weight: world.dice.pick([0.5, 1, 2, 5]) }));
  },
  drizzle: ({ world }) => MILD_FAULTS.drizzle({ world }),
};

/**
 * One seed's run of the store, with clocks that are seconds apart. Members come and go under load, and every read
 * and count must be exact. Every second seed adds all the other faults. Either way the replicas must converge, and
 * an acknowledged write may be lost only with a write quorum of its copies. Throws a `Violation` otherwise.
 */
export function runStore(options: WorldOptions): Workload {
  const fleet = new Fleet({ ...options, maxSkewMs: 2000, isDurable: options.seed % 3 === 0 });
  const workload = new Workload(fleet);
  const { world } = fleet;
  const { clock, dice } = world;
  if (options.print) transcribe(world);
  fleet.onStarted = (host) => watchEnd(host, workload);
  fleet.grow(Math.ceil(dice.scale(0.5, 6)), () => ({ zone: dice.pick(ZONES) }));

  const stage = { world, safety: new Safety(world), untilMs: clock.nowMs + FAULT_PHASE_MS };
  const load = () => {
    workload.step();
    if (clock.nowMs < stage.untilMs) clock.after(dice.scale(0.1, 100), load);
  };
  load();
  const changes = [CHANGES.join, ...Object.values(CHANGES).filter(() => dice.chance(0.7))];
  const faults = [...Object.values(HARSH_FAULTS), ...Object.values(MILD_FAULTS)];
  const maxGapMs = dice.scale(500, 10_000);
  while (clock.nowMs < stage.untilMs) {
    const isHarsh = options.seed % 2 === 0 && dice.chance(0.3);
    workload.isWhole &&= !isHarsh;
    if (world.running.length === 0) world.start();
    if (isHarsh) dice.pick(faults)(stage);
    else dice.pick(changes)(fleet);
    world.run(dice.scale(1, maxGapMs));
  }

  world.network.heal();
  world.run(20_000);
  if (fleet.staying.length === 0) world.start();
  fleet.settle(200_000);
  converge(world, 45_000);
  workload.retry();
  world.run(1000);
  fleet.settle();
  workload.verify();
  const worried = fleet.hosts.find(({ warnings }) => warnings.length > 0);
  if (workload.isWhole && worried) world.fail(`${label(worried.sidecar)} says that ${worried.warnings[0]}`);
  return workload;
}

/** However it ends, the workload learns which copies go with it. */
function watchEnd(host, workload: Workload): void {
  const { process } = host.sidecar;
  const end = process.end.bind(process);
  let isDrained = false;
  host.onLeft = () => (isDrained = workload.isWhole || host.core.handover.state === 'safe');
  process.end = () => {
    workload.onGoing(host, isDrained);
    end();
  };
}
