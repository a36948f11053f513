import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** These mostly wait, and keep to their own namespaces. The others stop the operator, judge all of it, or need both cores. */
const SIDE_BY_SIDE = ['admission', 'cluster-resource', 'conditions', 'stopping'].map(
  (name) => `test/kubernetes/${name}.test.ts`,
);

const waits = {
  testTimeout: 180_000,
  hookTimeout: 180_000,
  expect: { poll: { timeout: 90_000, interval: 500 } },
};

export default defineConfig({
  root,
  test: {
    globalSetup: 'test/kubernetes/support/install-once.ts',
    reporters: 'verbose',
    projects: [
      {
        root,
        test: {
          ...waits,
          name: 'side by side',
          include: SIDE_BY_SIDE,
          maxWorkers: 4,
          sequence: { groupOrder: 1 },
        },
      },
      {
        root,
        test: {
          ...waits,
          name: 'alone',
          include: ['test/kubernetes/**/*.test.ts'],
          exclude: SIDE_BY_SIDE,
          maxWorkers: 1,
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
});
