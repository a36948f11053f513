import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const root = fileURLToPath(new URL('../..', import.meta.url));
const files = (...names: string[]) => names.map((name) => `test/kubernetes/${name}.test.ts`);

/** These mostly wait, and keep to their own namespaces. */
const SIDE_BY_SIDE = files('admission', 'cluster-resource', 'conditions', 'stopping');
/** These change or judge the whole install, and need little CPU. `.ci/kubernetes` gives them a cluster of their own. */
const OF_THE_INSTALL = files(
  'certificates',
  'cli',
  'ledger',
  'monitoring',
  'operator-faults',
  'release',
  'store',
);

const projects = [
  { name: 'side-by-side', include: SIDE_BY_SIDE, maxWorkers: 4 },
  { name: 'rings', include: files('*'), exclude: [...SIDE_BY_SIDE, ...OF_THE_INSTALL], maxWorkers: 1 },
  { name: 'install', include: OF_THE_INSTALL, maxWorkers: 1 },
];

export default defineConfig({
  root,
  test: {
    globalSetup: 'test/kubernetes/support/install-once.ts',
    reporters: 'verbose',
    projects: projects.map((project, index) => ({
      root,
      test: {
        ...project,
        sequence: { groupOrder: index + 1 },
        testTimeout: 180_000,
        hookTimeout: 180_000,
        expect: { poll: { timeout: 90_000, interval: 500 } },
      },
    })),
  },
});
