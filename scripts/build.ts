/** Makes `dist/`: all that the npm package and the image ship. */
import { execFileSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ROOT, bundle } from './bundle.ts';
import { noticesFor } from './notices.ts';

const dist = join(ROOT, 'dist');
const inputs = await bundle(dist);
await writeFile(join(dist, 'THIRD-PARTY-NOTICES.txt'), noticesFor(ROOT, inputs));
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'client/tsconfig.types.json'], {
  cwd: ROOT,
  stdio: 'inherit',
});
