import { expect, onTestFinished, test } from 'vitest';
import { Editor } from '../../../sidecar/ownership/core/exclusive/editor.ts';
import { Exclusive } from '../../../sidecar/ownership/core/exclusive/exclusive.ts';
import { Lease } from '../../../sidecar/ownership/core/exclusive/lease.ts';
import { Reports } from '../../../sidecar/ownership/core/exclusive/reports.ts';
import { RollCall } from '../../../sidecar/ownership/core/exclusive/roll-call.ts';
import { Suspects } from '../../../sidecar/ownership/core/exclusive/suspects.ts';
import { Waits } from '../../../sidecar/ownership/core/exclusive/waits.ts';
import { PartitionSet } from '../../../sidecar/ownership/core/partition-set.ts';
import { PARTITIONS } from './host.ts';
import { runExclusive } from './scenario.ts';

const MAX_SEEDS = 200;
const TWO_OWNERS = /takes \d+ while .* holds it/;

test.each([6, 7, 12, 13])('seed %i gives no partition two owners, and serves them all in the end', (seed) => {
  expect(runExclusive({ seed }).checks.deliveries).toBeGreaterThan(0);
});

/** `replace` is given the real method, bound, and then the arguments. */
function breakMethod(Class, method, replace) {
  const real = Object.getOwnPropertyDescriptor(Class.prototype, method);
  const inherited = Class.prototype[method];
  Class.prototype[method] = function (...args) {
    return replace.call(this, inherited.bind(this), ...args);
  };
  onTestFinished(() => void Object.defineProperty(Class.prototype, method, real));
}

/** The first complaint that matches, from the seed `first` on. */
function findComplaint(first: number, complaint: RegExp): string | undefined {
  for (let seed = first; seed < first + MAX_SEEDS; seed++) {
    try {
      runExclusive({ seed });
    } catch (error) {
      if (complaint.test(error.message)) return error.message;
    }
  }
  return undefined;
}

// Each search starts at a seed that is known to show the fault, and goes on if the code has moved it.
test.each([
  [
    'evicts after nine tenths of a lease',
    36,
    TWO_OWNERS,
    Waits,
    'mayEvict',
    (real, seat) => real({ ...seat, leaseMs: 0.9 * seat.leaseMs - 250 }),
  ],
  ['joins a new view at once', 3, TWO_OWNERS, Waits, 'mayJoinNewView', () => true],
  [
    'times a lease from the reply',
    32,
    TWO_OWNERS,
    Lease,
    'renew',
    (real, seat, _sentAtMs, nowMs) => real(seat, nowMs, nowMs),
  ],
  [
    'renews though it is challenged',
    4,
    TWO_OWNERS,
    Lease,
    'renew',
    (real, seat, ...rest) => real({ ...seat, challenge: null }, ...rest),
  ],
  ['leaves with partitions in hand', 7, TWO_OWNERS, Editor, 'plan', (real, reading) => real(reading, false)],
  [
    'takes what is still being released',
    2,
    TWO_OWNERS,
    Reports,
    'releasingAt',
    (real, instance) => real(instance) && new PartitionSet(PARTITIONS),
  ],
  [
    'takes silence for a report',
    1,
    TWO_OWNERS,
    Reports,
    'releasingAt',
    (real, instance) => real(instance) ?? new PartitionSet(PARTITIONS),
  ],
  ['leaves the lease to its timer', 9, /delivers for \d+/, Exclusive, 'checkLease', () => []],
  ['gives every tenure the same fence', 1, /with the fence/, Exclusive, 'fenceOf', () => 1],
  ['never challenges', 1, /the view (has|is wrong)/, Suspects, 'review', () => []],
  [
    'lets a minority join',
    12,
    /left in peace|the view has/,
    RollCall,
    'call',
    function (real) {
      real();
      Object.defineProperty(this, 'hasMajority', { value: true });
    },
  ],
])('the checks catch a core that %s', (_what, seed, complaint, Class, method, replace) => {
  breakMethod(Class, method, replace);
  expect(findComplaint(seed, complaint)).toBeDefined();
});
