/** The model itself: a result of the simulator is worth only as much as these are true. */
import { expect, test } from 'vitest';
import { formRing } from './scenarios/ring.ts';
import { Clock } from './world/clock.ts';
import { Dice } from './world/dice.ts';
import { CALM, partition } from './world/network.ts';
import { World } from './world/world.ts';

/** Two members that never find each other by themselves. */
function strangers() {
  const world = new World({ seed: 1 });
  world.seeds = () => [];
  return { world, a: world.start(), b: world.start() };
}

function dial(world, from, to) {
  const startMs = world.clock.nowMs;
  let outcome;
  from.links.dial(to.address, ({ type }) => (outcome = [type, Math.round(world.clock.nowMs - startMs)]));
  world.run(10_000);
  return outcome;
}

test('events run by time, and those of one moment in the order they were set', () => {
  const [clock, dice, ran] = [new Clock(), new Dice(1), []];
  const events = Array.from({ length: 500 }, (_, order) => ({
    atMs: Math.floor(dice.between(0, 50)),
    order,
  }));
  for (const event of events) clock.at(event.atMs, () => ran.push(event));
  clock.advance(50);
  expect(ran).toEqual(events.toSorted((a, b) => a.atMs - b.atMs));
});

test('datagrams are lost, duplicated and reordered as the weather says, and dropped when too large', () => {
  const { network, clock } = new World({ seed: 1 });
  const arrived = [];
  network.weather = { ...CALM, loss: 0.2, duplication: 0.1 };
  for (let id = 0; id < 5000; id++) network.sendDatagram('a', 'b', 1200, () => arrived.push(id));
  for (let tries = 0; tries < 20; tries++) network.sendDatagram('a', 'b', 1201, () => arrived.push('large'));
  clock.advance(10);
  expect(arrived).not.toContain('large');
  expect(new Set(arrived).size / 5000).toBeCloseTo(0.8, 1);
  expect(arrived.length / new Set(arrived).size).toBeCloseTo(1.1, 1);
  expect(arrived).not.toEqual(arrived.toSorted((a, b) => a - b));
});

test.each([
  ['running', () => {}, 'linked', 2],
  ['killed', (b) => b.kill(), 'refused', 1],
  ['frozen', (b) => b.freeze(60_000), 'failed', 3000],
  ['unplugged', (b) => b.unplug(), 'failed', 3000],
  ['cut off one way', (b) => b.world.network.cut(partition([b.address], 'outbound')), 'failed', 3000],
])('a dial of a member that is %s ends as it would on Linux', (_state, cause, outcome, tookMs) => {
  const { world, a, b } = strangers();
  cause(b);
  world.run(10);
  expect(dial(world, a, b)).toEqual([outcome, expect.closeTo(tookMs, -0.5)]);
});

test.each([
  ['a kill closes', (b) => b.kill(), false],
  ['a freeze keeps', (b) => b.freeze(60_000), true],
  ['a lost machine keeps', (b) => b.unplug(), true],
])('%s the other end of a link', (_what, cause, isOpen) => {
  const { world, a, b } = strangers();
  dial(world, a, b);
  cause(b);
  world.run(10_000);
  expect(a.links.has(b.instance)).toBe(isOpen);
});

test('a link delivers once and in order through loss and a partition', () => {
  const { world, a, b } = strangers();
  const received = [];
  b.links.onMessage('numbers', (number) => received.push(number));
  dial(world, a, b);
  world.network.weather = { ...CALM, loss: 0.3, duplication: 0.5, jitterMs: 20 };
  const mend = world.network.cut(partition([a.address]));
  const sent = Array.from({ length: 200 }, (_, number) => number);
  for (const number of sent) {
    if (number === 50) mend();
    a.send(b, 'numbers', number);
    world.run(10);
  }
  world.run(30_000);
  expect(received).toEqual(sent);
});

test('a plug-in follows membership, talks over links, sets timers and holds up a leave', () => {
  const greeted = [];
  const greeter = (sidecar) => {
    const met = new Set([sidecar.instance]);
    sidecar.links.onMessage('hello', (_body, from) => greeted.push(`${from.name} > ${sidecar.name}`));
    return {
      onMembersChanged() {
        for (const member of sidecar.membership.members) {
          if (!met.has(member.instance)) sidecar.send(member, 'hello', {});
          met.add(member.instance);
        }
      },
      drain: (done) => sidecar.process.after(2000, done),
    };
  };
  const world = new World({ seed: 1, plugins: [greeter] });
  const [a, b] = formRing(world, 2);
  expect(greeted.toSorted((x, y) => x.localeCompare(y))).toEqual(['app-0 > app-1', 'app-1 > app-0']);
  a.stop();
  world.run(1900);
  expect(b.table.get(a.instance).state).toBe('alive');
  world.run(200);
  expect(b.table.get(a.instance).state).toBe('left');
});
