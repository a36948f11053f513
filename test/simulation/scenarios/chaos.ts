import { converge, residue } from '../checks/convergence.ts';
import { Safety } from '../checks/safety.ts';
import { transcribe } from '../checks/transcript.ts';
import { World, type WorldOptions } from '../world/world.ts';
import { HARSH_FAULTS, MILD_FAULTS } from './faults.ts';
import { formRing } from './ring.ts';

const FAULT_PHASE_MS = 240_000;
const CONVERGE_WITHIN_MS = 45_000;
/** Short, so that faults outlast them. */
const TIMERS = { tombstoneTtl: '90s', flapHalfLife: '30s' };

/**
 * One seed's run: a ring forms, suffers faults with safety checked at every step, and is healed. It
 * must then agree, and in the end show no trace. Throws a `Violation` otherwise.
 */
export function runChaos(options: WorldOptions): World {
  const world = new World({ gossip: TIMERS, ...options });
  const { clock, dice, network, settings } = world;
  const safety = new Safety(world);
  if (options.print) transcribe(world);
  formRing(world, Math.floor(dice.between(2, 11)));

  // Each run leaves some kinds of fault out, since one kind often masks another.
  const kinds = Object.values(dice.chance(1 / 3) ? MILD_FAULTS : { ...MILD_FAULTS, ...HARSH_FAULTS });
  const faults = [dice.pick(kinds), ...kinds.filter(() => dice.chance(0.6))];
  const stage = { world, safety, untilMs: clock.nowMs + FAULT_PHASE_MS };
  const maxGapMs = dice.scale(5000, 60_000);
  while (clock.nowMs < stage.untilMs) {
    // Members that were asked to stop while frozen may all have gone since.
    if (world.running.length === 0) world.start();
    dice.pick(faults)(stage);
    world.run(dice.scale(20, maxGapMs));
  }

  network.heal();
  world.note('network', 'is healed');
  converge(world, CONVERGE_WITHIN_MS);
  world.note('network', `has ${world.running.length} members, who agree`);
  world.runUntil(() => residue(world), 3 * settings.tombstoneTtlMs, 1000);
  converge(world, 0);
  return world;
}
