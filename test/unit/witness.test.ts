import { expect, test } from 'vitest';
import { Witness } from '../kubernetes/pods/witness.mjs';

test('the witness of a rollout sees a request that ran twice, and a room that was live on two pods', () => {
  const witness = new Witness();
  const events = [
    ['a', 'request', '1', 0],
    ['b', 'request', '1', 0],
    ['b', 'request', '2', 0],
    ['a', 'opened', 'clean', 0],
    ['b', 'opened', 'clean', 10],
    ['a', 'closed', 'clean', 10],
    ['a', 'opened', 'split', 0],
    ['b', 'opened', 'split', 10],
  ];
  for (const [pod, event, subject, atMs] of events) witness.hear(pod, { event, subject, atMs });
  witness.lose('a', 15);
  expect(witness.verdict()).toEqual({ delivered: 2, duplicates: 1, moves: 2, overlaps: ['split for 5 ms'] });
});
