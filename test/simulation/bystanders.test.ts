import { expect, test } from 'vitest';
import { formRing } from './scenarios/ring.ts';
import { World } from './world/world.ts';

/** The protocol events that one member counts from now on. */
function eventsAt(subject) {
  const events: string[] = [];
  subject.world.watchers.push((sidecar, effects) => {
    if (sidecar === subject) events.push(...effects.flatMap((effect) => effect.event ?? []));
  });
  return events;
}

test.for([{ tombstoneTtl: '5s' }, { probeInterval: '1m' }])(
  'with %j, a member whose only peer freezes does not take itself for the absent one',
  (gossip) => {
    const world = new World({ seed: 1, gossip });
    const [survivor, frozen] = formRing(world, 2);
    const events = eventsAt(survivor);
    frozen.freeze(3_600_000);
    world.run(600_000);
    expect(events).toContain('death_by_suspicion');
    expect(events).not.toContain('absence');
  },
);

test('a member that lagged while alone recovers its health', () => {
  const world = new World({ seed: 1 });
  const [loner] = formRing(world, 1);
  for (let pauses = 0; pauses < 3; pauses++) {
    loner.freeze(3000);
    world.run(3001);
  }
  world.run(10_000);
  expect(loner.membership.swim.state.localHealth).toBe(1);
});
