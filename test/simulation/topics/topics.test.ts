import { expect, onTestFinished, test } from 'vitest';
import { Catalogue } from '../../../sidecar/services/topics/core/catalogue.ts';
import { Feed } from '../../../sidecar/services/topics/core/feed.ts';
import { LastValues } from '../../../sidecar/services/topics/core/last-values.ts';
import { Log } from '../../../sidecar/services/topics/core/log.ts';
import { PatternIndex, byName } from '../../../sidecar/services/topics/core/patterns.ts';
import { LIMITS } from '../../../sidecar/services/topics/core/protocol.ts';
import { Subscriptions } from '../../../sidecar/services/topics/core/subscriptions.ts';
import { converge } from '../checks/convergence.ts';
import { partition } from '../world/network.ts';
import { runTopics, startFleet } from './scenario.ts';

const SEEDS = [1, 2, 3, 4, 5, 6, 7, 8];

test.each(SEEDS)('seed %i gives each reader every message in order, or a gap', (seed) => {
  expect(() => runTopics({ seed })).not.toThrow();
});

/** Each takes the real method, and gives a broken one. */
const rewriting = (change) => (real) =>
  function (request) {
    real.call(this, change(request));
  };

test.each([
  ['hides what its log has dropped', Log, 'droppedSince', () => () => [], /in silence/],
  [
    'starts each session afresh',
    Feed,
    'receive',
    rewriting((it) => (it.kind === 'start' ? { ...it, after: 0 } : it)),
    /again, or out of order|after a later/,
  ],
  [
    'starts each session at the head',
    Feed,
    'receive',
    rewriting((it) => (it.kind === 'start' ? { ...it, after: 1e9 } : it)),
    /in silence/,
  ],
  [
    'replays nothing',
    Feed,
    'receive',
    rewriting((it) => (it.kind === 'join' && it.after >= 0 ? { ...it, after: 1e9 } : it)),
    /in silence/,
  ],
  [
    'sends everything',
    Feed,
    'receive',
    rewriting((it) => (it.kind === 'watch' ? { ...it, patterns: ['*'] } : it)),
    /nobody wants it/,
  ],
  ['keeps no unsaved value', LastValues, 'all', () => () => [], /lacks the last value/],
  ['keeps the claims of the dead', Catalogue, 'dropClaims', () => () => {}, /lists/],
  ['does not notice an origin go', Subscriptions, 'onEnded', () => () => {}, /in silence|never told/],
  [
    'matches once for each pattern',
    PatternIndex,
    'match',
    (real) =>
      function (name) {
        const found = [...real.call(this, name)];
        return Object.assign([...found, ...found], { has: (holder) => found.includes(holder) });
      },
    /twice|again|out of turn/,
  ],
])('a core that %s is caught', (_name, Class, method, breaking, complaint) => {
  const real = Class.prototype[method];
  Class.prototype[method] = breaking(real);
  onTestFinished(() => void (Class.prototype[method] = real));
  expect(() => SEEDS.forEach((seed) => runTopics({ seed }))).toThrow(complaint);
});

function startRing(size: number, limits = LIMITS) {
  const fleet = Object.assign(startFleet({ seed: 1 }), { isBusy: false, limits });
  for (let started = 0; started < size; started++) fleet.world.start();
  converge(fleet.world, 10_000);
  fleet.world.run(100);
  return { fleet, world: fleet.world, hosts: fleet.running };
}

test('a member that leaves makes no gap, even for a reader that then moves; one that is killed does', () => {
  const { fleet, world, hosts } = startRing(4);
  const reader = fleet.addReader([byName('a')], hosts[0]);
  hosts[1].activate();
  world.run(1000);
  const sent = Array.from({ length: 200 }, () => fleet.publish(hosts[2], 'a'));
  hosts[2].sidecar.stop();
  world.run(3000);
  reader.connect(hosts[1]);
  world.run(1000);
  expect({ read: [...reader.read], gaps: reader.gaps }).toEqual({ read: sent, gaps: [] });
  hosts[3].sidecar.kill();
  world.run(3000);
  expect(reader.gaps).toMatchObject([{ reason: 'member_gone', member: hosts[3].sidecar.name }]);
});

test('what was published beyond a split arrives once it has healed', () => {
  const { fleet, world, hosts } = startRing(3);
  const reader = fleet.addReader([byName('a')], hosts[0]);
  world.run(1000);
  const mend = world.network.cut(partition([hosts[1].sidecar.address], 'both'));
  world.run(40_000);
  const sent = [fleet.publish(hosts[1], 'a'), fleet.publish(hosts[1], 'a')];
  mend();
  converge(world, 60_000);
  world.run(5000);
  expect([...reader.read]).toEqual(sent);
});

test('an overrun is told only to the readers of the topics that it concerns', () => {
  const { fleet, world, hosts } = startRing(2, { ...LIMITS, logBytes: 5000 });
  const [busy, quiet] = ['busy', 'quiet'].map((name) => fleet.addReader([byName(name)], hosts[0]));
  world.run(1000);
  for (let count = 0; count < 100; count++) fleet.publish(hosts[1], 'busy');
  world.run(1000);
  expect(busy.gaps).toMatchObject([{ reason: 'overrun', topics: ['busy'] }]);
  expect(quiet.gaps).toEqual([]);
});

test('each limit refuses with its own error, and gives its room back', () => {
  const { fleet, hosts } = startRing(1, {
    ...LIMITS,
    topics: 2,
    persistentTopics: 1,
    subscriptions: 2,
    patterns: 3,
  });
  const [host] = hosts;
  const { origin, catalogue } = host.relay;
  const codeOf = (act) => {
    try {
      return void act();
    } catch (error) {
      return error.code;
    }
  };
  const publish = (name) => codeOf(() => fleet.publish(host, name));
  const persist = (name) => codeOf(() => origin.setProperties(catalogue.get(name)!, { persistent: true }));
  const subscribe = (...names) => codeOf(() => fleet.addReader(names.map(byName), host));
  expect(['a', 'b', 'c', 'a'].map(publish)).toEqual([undefined, undefined, 'too_many_topics', undefined]);
  expect(['a', 'b'].map(persist)).toEqual([undefined, 'too_many_topics']);
  origin.destroy(catalogue.get('a')!);
  expect([publish('c'), persist('b')]).toEqual([undefined, undefined]);
  const refused = 'too_many_subscriptions';
  expect([subscribe('a'), subscribe('a', 'b', 'c'), subscribe('b'), subscribe('c')]).toEqual([
    undefined,
    refused,
    undefined,
    refused,
  ]);
});
