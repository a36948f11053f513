import { expect, test } from 'vitest';
import { runChaos } from './scenarios/chaos.ts';

const SEEDS = Array.from({ length: 30 }, (_, index) => index + 1);

function transcriptOf(seed) {
  const lines = [];
  runChaos({ seed, print: (line) => lines.push(line) });
  return lines;
}

test.each(SEEDS)('seed %i is safe through its faults, and converges once healed', (seed) => {
  expect(() => runChaos({ seed })).not.toThrow();
});

test('a seed replays line for line, and another seed does not', () => {
  const transcript = transcriptOf(3);
  expect(transcript.length).toBeGreaterThan(100);
  expect(transcriptOf(3)).toEqual(transcript);
  expect(transcriptOf(4)).not.toEqual(transcript);
});
