/** Pins the release that package.json names: `npx tsx test/compatibility/pin.ts [--replace]`. */
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startVitest } from 'vitest/node';
import { VERSION } from '../../sidecar/config/version.ts';

const { values } = parseArgs({ options: { replace: { type: 'boolean' } } });
const folder = join(import.meta.dirname, VERSION);
const draft = `${folder}.draft`;

if (existsSync(folder) && !values.replace) {
  console.error(
    `${VERSION} is pinned already. Raise the version in package.json; or, only if ${VERSION} has never been published, give --replace.`,
  );
  process.exit(1);
}

rmSync(draft, { recursive: true, force: true });
mkdirSync(draft);
// Under vitest, whose helpers start real members and a real etcd.
const vitest = await startVitest('test', [], {
  config: false,
  watch: false,
  root: join(import.meta.dirname, '../..'),
  include: ['test/compatibility/record.ts'],
  globalSetup: 'test/support/build-once.ts',
  testTimeout: 120_000,
  expect: { poll: { timeout: 30_000 } },
  provide: { draft },
});
await vitest.close();

if (vitest.state.getTestModules()[0]?.ok() && !process.exitCode) {
  rmSync(folder, { recursive: true, force: true });
  renameSync(draft, folder);
  console.log(`Pinned ${VERSION} in ${folder}`);
} else {
  rmSync(draft, { recursive: true });
  console.error('Nothing was pinned.');
  process.exitCode = 1;
}
