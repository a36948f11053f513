import { expect, onTestFinished, test } from 'vitest';
import { Claims } from '../../../sidecar/ownership/core/claims.ts';
import { Context } from '../../../sidecar/ownership/core/context.ts';
import { Releases } from '../../../sidecar/ownership/core/releases.ts';
import { Sightings } from '../../../sidecar/ownership/core/sightings.ts';
import { Work } from '../../../sidecar/ownership/core/work.ts';
import { runHandoffs } from './scenario.ts';

const SEEDS = Array.from({ length: 12 }, (_, index) => index + 1);

test.each(SEEDS)('seed %i gives no partition two holders, and leaves each with its owner', (seed) => {
  expect(() => runHandoffs({ seed })).not.toThrow();
});

test.each([
  ['remembers no earlier owner', Sightings, 'note', { value: () => {} }, /while .* holds it/],
  ['waits too briefly', Context, 'settlingMs', { get: () => 3000 }, /went ahead without an answer/],
  ['takes no notice of work in hand', Work, 'isIdle', { value: () => true }, /with work in hand/],
  ['has no deadline for the app', Releases, 'review', { value: () => {} }, /went ahead without an answer/],
  ['never answers', Claims, 'grantWhatIsFree', { value: () => {} }, /went ahead without an answer/],
])('a core that %s is caught', (_name, Class, member, broken, complaint) => {
  const real = Object.getOwnPropertyDescriptor(Class.prototype, member);
  Object.defineProperty(Class.prototype, member, broken);
  onTestFinished(() => void Object.defineProperty(Class.prototype, member, real));
  expect(() => SEEDS.forEach((seed) => runHandoffs({ seed }))).toThrow(complaint);
});
