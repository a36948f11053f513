import { cp, mkdir, mkdtemp, rm, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { bundle } from '../../scripts/bundle.ts';

/**
 * Gives each test run its own bundle of the current source, as `inject('ringside')`. The copies of the examples
 * in `inject('examples')` import that bundle's client.
 */
export default async function buildOnce(project) {
  const folder = await mkdtemp(join(tmpdir(), 'ringside-build-'));
  for (const path of ['package.json', 'examples']) await cp(path, join(folder, path), { recursive: true });
  await bundle(join(folder, 'dist'));
  await mkdir(join(folder, 'node_modules'));
  for (const path of ['node_modules/lmdb', 'node_modules/ws'])
    await symlink(resolve(path), join(folder, path), 'junction');
  project.provide('ringside', join(folder, 'dist', 'ringside.js'));
  project.provide('examples', join(folder, 'examples'));
  return () => rm(folder, { recursive: true, force: true });
}
