import { hash } from 'node:crypto';
import { expect, test } from 'vitest';
import { Problem } from '../../../sidecar/errors/problem.ts';
import type { Put, Register, WriteOutcome } from '../../../sidecar/ledger/ledger.ts';
import { decodeRecord, type History } from '../../../sidecar/services/records/core/record.ts';
import { HISTORY_ENTRIES, writeRecord } from '../../../sidecar/services/records/core/write.ts';

const UNKNOWN = { outcome: 'unknown', cause: 'no reply' } as const;

/** One register, and writes of it that a test can interfere with. */
class Bench {
  register: Register | undefined;
  calls: string[] = [];
  #revision = 0;
  #writes = 0;

  get history(): History {
    return decodeRecord(this.register).history;
  }

  /** The content types of the writes that have landed, which serve as their names. */
  get landed() {
    return this.history.map(({ contentType }) => contentType);
  }

  apply({ expected, ...put }: Put): WriteOutcome {
    if (expected !== (this.register?.version ?? 'absent')) return { outcome: 'conflict' };
    this.register = { ...put, version: ++this.#revision };
    return { outcome: 'done', version: this.#revision };
  }

  /** Each of `puts` stands in for the ledger once. Returns the version, or the problem's body. */
  write(
    name: string,
    {
      guess = this.history,
      puts = [] as ((put: Put) => WriteOutcome)[],
      get = () => this.register,
      ...conditions
    } = {},
  ) {
    const write = {
      key: 'k',
      content: { value: new Uint8Array(), type: name },
      id: `w${++this.#writes}-`,
      at: 0,
    };
    const procedure = writeRecord({ ...write, ...conditions }, guess, (data) => hash('sha256', data));
    const calls = [];
    try {
      let next = procedure.next();
      while (!next.done) {
        const step = next.value;
        calls.push(step.type);
        let reply;
        try {
          reply =
            step.type === 'get' ? { register: get() } : (puts.shift()?.(step.put) ?? this.apply(step.put));
        } catch (error) {
          next = procedure.throw(error);
          continue;
        }
        next = procedure.next(reply);
      }
      if (next.value.verdict instanceof Problem) throw next.value.verdict;
      return next.value.verdict;
    } catch (error) {
      return (error as Problem).toBody('no');
    } finally {
      this.calls = calls;
    }
  }
}

const failing = (code) => () => {
  throw new Problem(code, 'on purpose');
};

test('a right guess takes one call, and a refusal is given only on a read', () => {
  const bench = new Bench();
  bench.write('a');
  const guess = bench.history;
  expect([bench.write('b'), bench.calls]).toEqual([2, ['put']]);
  expect([bench.write('c', { guess, ifMatch: ['2'] }), bench.calls]).toEqual([3, ['get', 'put']]);
  expect(bench.write('d', { guess, ifMatch: ['1'] })).toMatchObject({ code: 'precondition_failed' });
});

test('an unanswered write that landed is recognised, even behind later ones', () => {
  const bench = new Bench();
  const landThenLose = (put: Put) => (bench.apply(put), bench.write('other'), UNKNOWN);
  expect(bench.write('mine', { puts: [landThenLose], ifNoneMatch: '*' })).toBe(1);
  expect(bench.landed).toEqual(['mine', 'other']);
});

test('one that lands only as it is sent again is applied once', () => {
  const bench = new Bench();
  let held: Put;
  const puts = [(put: Put) => ((held = put), UNKNOWN), (put: Put) => (bench.apply(held), bench.apply(put))];
  expect(bench.write('mine', { puts })).toBe(1);
  expect(bench.landed).toEqual(['mine']);
});

test('one whose place another has taken begins again', () => {
  const bench = new Bench();
  expect(bench.write('mine', { puts: [() => (bench.write('other'), UNKNOWN)] })).toBe(2);
  expect(bench.landed).toEqual(['other', 'mine']);
});

test('one that reading cannot settle is a maybe, and is not begun again', () => {
  const bench = new Bench();
  const bury = (put: Put) => {
    bench.apply(put);
    for (let count = 0; count < HISTORY_ENTRIES; count++) bench.write('other');
    return UNKNOWN;
  };
  const maybe = { code: 'ledger_unavailable', delivered: 'maybe' };
  expect(bench.write('mine', { puts: [bury] })).toMatchObject(maybe);
  expect(bench.write('mine', { puts: [() => UNKNOWN, () => UNKNOWN] })).toMatchObject(maybe);
  expect(bench.write('mine', { puts: [() => UNKNOWN], get: failing('ledger_unavailable') })).toMatchObject(
    maybe,
  );
  expect(bench.landed).not.toContain('mine');
});

test('a write that loses every race gives up', () => {
  const bench = new Bench();
  const puts = Array(200).fill(() => ({ outcome: 'conflict' }));
  expect(bench.write('mine', { puts })).toMatchObject({ code: 'overloaded', delivered: 'no' });
});

test('only the write that deletes a value is marked, for the quota of bytes to let through', () => {
  const bench = new Bench();
  const marks = [];
  const note = (put: Put) => (marks.push(put.isDeletion), bench.apply(put));
  bench.write('a', { puts: [note] });
  for (const fence of [1, 2]) bench.write('', { puts: [note], content: undefined, fence });
  expect(marks).toEqual([false, true, false]);
});
