/** Each check of `npm run soak` passes a good history, and fails a bad one. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Dice } from '../simulation/world/dice.ts';
import { AtMostOnce } from '../soak/checks/at-most-once.ts';
import { Counter } from '../soak/checks/counter.ts';
import { Fences, checkHandoffs } from '../soak/checks/fences.ts';
import { Findings, type Circumstance, type Report } from '../soak/checks/findings.ts';
import { trendsOf } from '../soak/checks/flatness.ts';
import { Holdings } from '../soak/checks/holdings.ts';
import { Register } from '../soak/checks/register.ts';
import { Sequence } from '../soak/checks/sequence.ts';
import { FAULTS, schedule } from '../soak/faults.ts';

/** Whether a round with this history and these circumstances fails. */
function fails(history: (report: Report) => void, ...circumstances: Circumstance[]): boolean {
  const findings = new Findings();
  history(findings.report);
  for (const circumstance of circumstances) findings.circumstances.add(circumstance);
  return findings.broken.length > 0;
}

describe('at most once', () => {
  test.for([
    ['yes', 1, false],
    ['maybe', 0, false],
    ['maybe', 1, false],
    ['no', 0, false],
    ['no', 1, true],
    ['yes', 0, true],
    ['yes', 2, true],
    ['maybe', 2, true],
  ] as const)('told %s, and it arrives %i times: broken is %s', ([claim, times, isBroken]) => {
    for (const isToldFirst of [true, false]) {
      const history = (report: Report) => {
        const check = new AtMostOnce(report);
        if (isToldFirst) check.claimed('a', claim);
        for (let time = 0; time < times; time++) check.arrived('a');
        if (!isToldFirst) check.claimed('a', claim);
        for (const id of check.missing) report(id);
      };
      expect(fails(history, 'crash', 'split')).toBe(isBroken);
    }
  });
});

describe('fences', () => {
  const at = (member: string, fence: number, sentMs: number, startMs = sentMs, endMs = startMs + 1) => ({
    id: 'a request',
    partition: '7',
    member,
    fence,
    sentMs,
    startMs,
    endMs,
  });
  const rounds =
    (...each: ReturnType<typeof at>[][]) =>
    (report: Report) => {
      const fences = new Fences();
      for (const arrivals of each) {
        fences.check(arrivals, report);
        checkHandoffs(arrivals, report, ['lapse']);
      }
    };

  test.for([
    ['a clean move', rounds([at('a', 1, 0), at('b', 2, 5)]), false, false],
    ['one fence at two members', rounds([at('a', 1, 0), at('b', 1, 5)]), true, true],
    ['an old owner that gets a later request', rounds([at('b', 2, 0), at('a', 1, 5)]), true, true],
    ['a fence that falls between rounds', rounds([at('b', 2, 0)], [at('b', 1, 5)]), true, true],
    ['no fence', rounds([at('a', NaN, 0)]), true, true],
    ['a write that a pause held back', rounds([at('b', 2, 3), at('a', 1, 0, 9)]), false, false],
    ['a hand-off that did not wait', rounds([at('a', 1, 0, 0, 9), at('b', 2, 5)]), true, false],
  ] as const)('judge %s, also after a lapse', ([, history, isBroken, isBrokenAfterLapse]) => {
    expect([fails(history), fails(history, 'lapse')]).toEqual([isBroken, isBrokenAfterLapse]);
  });
});

describe('holdings', () => {
  test.for<[string, (holdings: Holdings) => void, boolean]>([
    ['another partition', (holdings) => holdings.take('b', [2], 50), false],
    ['a held one', (holdings) => holdings.take('b', [1], 50), true],
    ['a dropped one', (holdings) => [holdings.drop('a', [1]), holdings.take('b', [1], 50)], false],
    ['one whose lease has run out', (holdings) => holdings.take('b', [1], 100), false],
    [
      'one whose lease comes back',
      (holdings) => [holdings.take('b', [1], 100), holdings.renew('a', 300, 150)],
      true,
    ],
  ])('judge the taking of %s', ([, act, isBroken]) => {
    const history = (report: Report) => {
      const holdings = new Holdings(4, report);
      holdings.renew('a', 100, 0);
      holdings.renew('b', 1000, 0);
      holdings.take('a', [0, 1], 0);
      act(holdings);
    };
    expect(fails(history, 'split', 'lapse')).toBe(isBroken);
  });
});

describe('a register', () => {
  const allowed = (register: Register, atMs = 0) =>
    [null, 'a', 'b', 'c', 'd'].filter((value) => !register.whyNot(value, atMs, atMs));

  test('shows the last answered write, or one in doubt until a later round has replaced it', () => {
    const register = new Register('key');
    register.wrote('a', 'yes');
    register.wrote('b', 'no');
    expect(allowed(register)).toEqual(['a']);
    register.wrote('c', 'maybe');
    register.wrote(null, 'yes');
    register.settle();
    expect(allowed(register)).toEqual([null, 'c']);
    register.wrote('d', 'yes');
    expect(allowed(register)).toEqual(['d']);
  });

  test('expires neither early nor late, and uncovers nothing', () => {
    const register = new Register('key');
    register.wrote('a', 'yes');
    register.wrote('b', 'yes', [100, 110]);
    expect([99, 105, 111].map((atMs) => allowed(register, atMs))).toEqual([['b'], [null, 'b'], [null]]);
  });

  test('may be stale only in a split', () => {
    const history = (report: Report) => new Register('key').read('a', report);
    expect([fails(history, 'crash', 'silence', 'lapse'), fails(history, 'split')]).toEqual([true, false]);
  });
});

test.for([
  ['steps in any order', [2, 1, 3], 0, 3, false],
  ['a step in doubt that counted', [1, 3], 1, 3, false],
  ['one that did not', [1, 2], 1, 2, false],
  ['two steps to one value', [1, 1], 1, 2, true],
  ['a lost step', [1, 2], 1, 1, true],
  ['a step that counted twice', [1, 3], 0, 3, true],
] as const)('a counter judges %s', ([, values, doubts, last, isBroken]) => {
  const history = (report: Report) => {
    const counter = new Counter('hits', report);
    for (const value of values) counter.stepped(value);
    if (doubts) counter.mayHaveStepped();
    counter.ended(last);
  };
  expect([fails(history, 'crash'), fails(history, 'split')]).toEqual([isBroken, false]);
});

test.for([
  [[1, 2, 3, 4], false],
  [[1, 'overrun', 4], false],
  [[1, 'member_gone'], false],
  [[1, 2, 'expired', 1, 2, 3, 4], false],
  [[1, 3, 4], true],
  [[1, 2, 3], true],
  [[1, 2, 2, 3, 4], true],
  [[1, 2, 'member_gone', 1, 2, 3, 4], true],
  [['overrun', 2, 4], true],
] as const)('a sequence of four judges %j', ([events, isBroken]) => {
  const history = (report: Report) => {
    const sequence = new Sequence('a reader', report);
    for (const event of events) {
      if (typeof event === 'number') sequence.got(event);
      else sequence.gap(event);
    }
    if (sequence.whyNotAt(4)) report('short');
  };
  expect(fails(history, 'crash', 'split')).toBe(isBroken);
});

describe('flatness', () => {
  /** A noisy run, which grows fast while it warms up, and has spikes. */
  function leaksIn(perMinute: Record<string, number>, minutes = 30) {
    const dice = new Dice(1);
    const samples = Array.from({ length: 5 * minutes }, (_, index) => {
      const minute = index / 5;
      const level = (what: string, base: number, noise: number) =>
        base * Math.min(1, 0.5 + minute / 8) +
        (perMinute[what] ?? 0) * minute +
        noise * (dice.between(-1, 1) + (dice.chance(0.05) ? 10 : 0));
      return {
        minute,
        residentMiB: level('residentMiB', 120, 5),
        heapMiB: level('heapMiB', 45, 0.5),
        descriptors: Math.round(level('descriptors', 50, 3)),
        timers: Math.round(level('timers', 40, 4)),
        cores: 0.1,
      };
    });
    const trends = trendsOf(samples);
    return trends.length === 0 ? 'no verdict' : trends.flatMap(({ what, isFlat }) => (isFlat ? [] : what));
  }

  test('passes warm-up, noise and spikes', () => expect(leaksIn({})).toEqual([]));

  test('gives no verdict on a short run', () => expect(leaksIn({ timers: 100 }, 6)).toBe('no verdict'));

  test.for([
    ['residentMiB', 1],
    ['heapMiB', 0.15],
    ['descriptors', 0.3],
    ['timers', 0.4],
  ] as const)('catches %s rising by %d a minute', ([what, rate]) => {
    expect(leaksIn({ [what]: rate })).toEqual([what]);
  });
});

test.skipIf(process.platform !== 'linux')(
  'the probe sees what a process keeps, and not what it has let go',
  async () => {
    const leaker = `
    const kept = [];
    setInterval(() => {}, 1e6);
    process.on('message', () => {
      kept.push(Buffer.alloc(8 << 20, 1), fs.openSync('/dev/null'), setTimeout(() => {}, 1e6).unref());
      Buffer.alloc(32 << 20);
      clearTimeout(setTimeout(() => {}, 1e6));
    });`;
    const child = spawn(
      process.execPath,
      ['--expose-gc', '--require', './test/soak/ring/probe.cjs', '-e', leaker],
      {
        stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
      },
    );
    onTestFinished(() => void child.kill());
    const sample = async () => child.send('sample') && (await once(child, 'message'))[0];
    await sample();
    const [before, after] = [await sample(), await sample()];
    const rises = ['heapMiB', 'descriptors', 'timers'].map((what) => Math.round(after[what] - before[what]));
    expect(rises).toEqual([8, 1, 1]);
  },
);

test('every kind of fault strikes before any strikes again, in an order that the seed fixes', () => {
  const firstRounds = (seed: number) => {
    const rounds = schedule(new Dice(seed));
    return Object.keys(FAULTS).flatMap(() => rounds.next().value);
  };
  expect(firstRounds(1).toSorted((a, b) => a.localeCompare(b))).toEqual(Object.keys(FAULTS).sort());
  expect(firstRounds(1)).toEqual(firstRounds(1));
  expect(firstRounds(1)).not.toEqual(firstRounds(2));
});
