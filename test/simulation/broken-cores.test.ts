/** Each test breaks one method of the production core, and the chaos scenario must notice. */
import { expect, test } from 'vitest';
import { Judge } from '../../sidecar/membership/core/judge.ts';
import { Observer } from '../../sidecar/membership/core/observer.ts';
import { PeerClocks } from '../../sidecar/membership/core/peer-clocks.ts';
import { Swim } from '../../sidecar/membership/core/swim.ts';
import { runChaos } from './scenarios/chaos.ts';

const MAX_SEEDS = 40;

/** `replace` is given the real method, bound, and then the arguments. */
function isCaught(Class, method, replace, complaint) {
  const real = Class.prototype[method];
  Class.prototype[method] = function (...args) {
    return replace.call(this, real.bind(this), ...args);
  };
  try {
    for (let seed = 1; seed <= MAX_SEEDS; seed++) {
      try {
        runChaos({ seed });
      } catch (error) {
        if (error.message.startsWith(`seed ${seed},`) && complaint.test(error.message)) return true;
      }
    }
    return false;
  } finally {
    Class.prototype[method] = real;
  }
}

test.each([
  ['never refutes', Judge, 'defend', () => false, /after \d+ ms, .* holds/],
  ['never accuses', Judge, 'accuse', () => {}, /members live, not/],
  ['never reaps a tombstone', Judge, 'forget', () => {}, /records for \d+ members/],
  ['never dials those it observes', Observer, 'dial', () => {}, /that it should observe/],
  ['believes gossip of any age', PeerClocks, 'delayMs', () => 0, /risen from the dead/],
  [
    'condemns the accuser in place of the accused',
    Swim,
    'receive',
    function (real, packet, ...rest) {
      const accusers = packet.rumors.flatMap(({ accuser }) => this.table.getLive(accuser) ?? []);
      const deaths = accusers.map((member) => ({ member: { ...member, state: 'dead' } }));
      return real({ ...packet, rumors: [...packet.rumors, ...deaths] }, ...rest);
    },
    /though it is healthy/,
  ],
  [
    'takes a timeout for a crash',
    Swim,
    'dialled',
    (real, instance, _outcome, nowMs) => real(instance, 'crashed', nowMs),
    /has crashed, and it has not/,
  ],
  [
    'raises the incarnation of a member that it convicts',
    Judge,
    'convict',
    (real, member, ...rest) => real({ ...member, incarnation: member.incarnation + 1 }, ...rest),
    /never published/,
  ],
  [
    'changes its metadata without a new incarnation',
    Judge,
    'updateSelf',
    (real, change) => real(change.meta ? { ...change, incarnation: 0 } : change),
    /a step back/,
  ],
])('the checks catch a core that %s', (_what, Class, method, replace, complaint) => {
  expect(isCaught(Class, method, replace, complaint)).toBe(true);
});
