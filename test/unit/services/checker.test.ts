import fc from 'fast-check';
import { expect, test } from 'vitest';
import { faultsIn } from '../../support/histories/check.ts';
import { whyNotLinearizable } from '../../support/histories/linearizability.ts';
import { recordModel } from '../../support/histories/record-model.ts';

const during = (startMs: number, endMs: number) => ({ key: 'k', startMs, endMs });
const put = (from: number, to: number, value: string | null, more = {}) => ({
  ...during(from, to),
  type: 'write',
  value,
  outcome: 'done',
  ...more,
});
const get = (from: number, to: number, value: string | null, more = {}) => ({
  ...during(from, to),
  type: 'get',
  value,
  ...more,
});
const acquire = (from: number, to: number, fence: number, validUntilMs: number, shared = false) => ({
  ...during(from, to),
  type: 'acquire',
  token: `t${fence}`,
  fence,
  validUntilMs,
  shared,
});
const use = (type: string, from: number, to: number, fence: number, more = {}) => ({
  ...during(from, to),
  type,
  token: `t${fence}`,
  ...more,
});
const MAYBE = { isMaybe: true };

const passes = (records, locks) => faultsIn({ records, locks, surprises: [] }).length === 0;

test.each([
  ['overlapping writes in either order', true, [put(0, 9, 'a'), put(1, 2, 'b'), get(10, 11, 'a')]],
  ['a maybe that never lands', true, [put(0, 1, 'a', MAYBE), get(5, 6, null)]],
  ['a maybe that lands late', true, [put(0, 1, 'a', MAYBE), get(2, 3, null), get(5, 6, 'a')]],
  ['a stale read', false, [put(0, 1, 'a'), put(2, 3, 'b'), get(4, 5, 'a')]],
  ['a lost write', false, [put(0, 1, 'a'), get(2, 3, null)]],
  ['a read that goes back', false, [put(0, 9, 'a'), get(1, 2, 'a'), get(3, 4, null)]],
  [
    'a maybe that lands twice',
    false,
    [put(0, 1, 'a', MAYBE), get(2, 3, 'a'), put(4, 5, 'b'), get(6, 7, 'a')],
  ],
  ['a maybe that lands before it is sent', false, [get(0, 1, 'a'), put(2, 3, 'a', MAYBE)]],
  ['two winners of one swap', false, [put(0, 5, 'a', { expects: null }), put(0, 5, 'b', { expects: null })]],
  [
    'a false refusal',
    false,
    [put(0, 1, 'a'), put(2, 3, 'b', { expects: 'a', outcome: 'precondition_failed' })],
  ],
  ['a low fence after a deletion', false, [put(0, 1, null, { fence: 2 }), put(2, 3, 'a', { fence: 1 })]],
  ['a version that falls', false, [put(0, 1, 'a', { version: 2 }), put(2, 3, 'b', { version: 1 })]],
  ['a value with two versions', false, [put(0, 1, 'a', { version: 2 }), get(2, 3, 'a', { version: 3 })]],
])('records: %s passes: %s', (_name, verdict, history) => {
  expect(passes(history, [])).toBe(verdict);
});

test.each([
  ['a grant after expiry', true, [acquire(0, 1, 1, 10), acquire(2, 11, 2, 20)]],
  ['two readers', true, [acquire(0, 1, 1, 10, true), acquire(2, 3, 2, 10, true)]],
  [
    'a grant after a release in doubt',
    true,
    [acquire(0, 1, 1, 10), use('release', 2, 3, 1, MAYBE), acquire(4, 5, 2, 20)],
  ],
  ['two holders', false, [acquire(0, 1, 1, 10), acquire(2, 3, 2, 20)]],
  ['a writer beside a reader', false, [acquire(0, 1, 1, 10, true), acquire(2, 3, 2, 20)]],
  [
    'a renewal ignored',
    false,
    [acquire(0, 1, 1, 10), use('renew', 2, 3, 1, { validUntilMs: 15 }), acquire(11, 12, 2, 20)],
  ],
  ['a fence that falls', false, [acquire(0, 1, 2, 10), acquire(11, 12, 1, 20)]],
  [
    'a stale release that works',
    false,
    [acquire(0, 1, 1, 10), acquire(11, 12, 2, 20), use('release', 13, 14, 1)],
  ],
  ['a lock lost early', false, [acquire(0, 1, 1, 10), use('lost', 2, 3, 1)]],
])('locks: %s passes: %s', (_name, verdict, history) => {
  expect(passes([], history)).toBe(verdict);
});

test('the search agrees with trying every order', () => {
  const byBruteForce = (state, rest): boolean =>
    rest.every((op) => op.isMaybe) ||
    rest.some((op) => {
      const isEarly = rest.some((other) => !other.isMaybe && other.endMs < op.startMs);
      const after = isEarly ? undefined : recordModel.step(state, op);
      return (
        after !== undefined &&
        byBruteForce(
          after,
          rest.filter((other) => other !== op),
        )
      );
    });
  const operation = fc
    .tuple(fc.nat(10), fc.nat(5), fc.constantFrom('a', 'b', null), fc.constantFrom('get', 'put', 'maybe'))
    .map(([from, length, value, kind]) =>
      kind === 'get'
        ? get(from, from + length, value)
        : put(from, from + length, value, { isMaybe: kind === 'maybe' }),
    );
  fc.assert(
    fc.property(fc.array(operation, { maxLength: 7 }), (history) => {
      expect(whyNotLinearizable(history, recordModel) === undefined).toBe(
        byBruteForce(recordModel.initial, history),
      );
    }),
    { numRuns: 500 },
  );
});
