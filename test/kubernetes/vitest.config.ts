import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: {
    include: ['test/kubernetes/**/*.test.ts'],
    globalSetup: 'test/kubernetes/support/install-once.ts',
    // All files share one operator, and some of them stop it.
    fileParallelism: false,
    reporters: 'verbose',
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 90_000, interval: 500 } },
  },
});
