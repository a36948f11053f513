import { defineConfig } from 'vitest/config';

/** Long runs of real processes under faults. `npm run test:faults` has them, so that `npm test` stays short. */
const LONG = ['test/cluster/**/*.long.test.ts'];

const realProcesses = {
  globalSetup: 'test/support/build-once.ts',
  testTimeout: 90_000,
  hookTimeout: 60_000,
  expect: { poll: { timeout: 20_000, interval: 50 } },
};

const projects = [
  { name: 'unit', include: ['test/unit/**/*.test.ts'], testTimeout: 30_000 },
  // These are pure, so they can share a process, with its loaded and optimised code.
  { name: 'simulation', include: ['test/simulation/**/*.test.ts'], testTimeout: 120_000, isolate: false },
  { name: 'cluster', include: ['test/cluster/**/*.test.ts'], exclude: LONG, ...realProcesses },
  { name: 'faults', include: LONG, ...realProcesses },
];

export default defineConfig({
  test: {
    // Cluster tests start several processes each. With more files at once, two cores would starve them.
    maxWorkers: 3,
    projects: projects.map((test) => ({ extends: true as const, test })),
  },
});
