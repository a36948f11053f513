import { expect, test } from 'vitest';
import { faultsInDeliveries } from '../support/histories/deliveries.ts';

const at = (owner: string, fence: number, startMs: number, endMs: number) => ({
  key: 'k',
  owner,
  fence,
  startMs,
  endMs,
});

test.for([
  ['a clean move', [at('b', 2, 9, 12), at('a', 1, 0, 9), at('a', 1, 1, 2)], 0],
  ['an overlap with an earlier, longer request', [at('a', 1, 0, 9), at('a', 1, 1, 2), at('b', 2, 8, 9)], 1],
  ['a move under one fence', [at('a', 1, 0, 1), at('b', 1, 2, 3)], 1],
  ['a fence that falls', [at('a', 2, 0, 1), at('a', 1, 2, 3)], 1],
  ['no fence', [at('a', NaN, 0, 1)], 1],
])('the check of deliveries judges %s', ([, deliveries, faults]) => {
  expect(faultsInDeliveries(deliveries)).toHaveLength(faults);
});
