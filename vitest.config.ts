import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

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

/** Vitest starts the largest files first. These are small and slow, and would end a run with a core idle. */
const SMALL_AND_SLOW = /(store\/rollouts|install|rate-limiter-example|limits\/bodies)\.long\.test\.ts$/;

class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const rank = ({ moduleId }: TestSpecification) => (SMALL_AND_SLOW.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    // Cluster tests start several processes each. With more files at once, two cores would starve them.
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
    projects: projects.map((test) => ({ extends: true as const, test })),
  },
});
