import { mkdir, mkdtemp, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { bundle } from '../../scripts/bundle.ts';

/** Gives each test run its own bundle of the current source, as `inject('ringside')`. */
export default async function buildOnce(project) {
  const folder = await mkdtemp(join(tmpdir(), 'ringside-build-'));
  await writeFile(join(folder, 'package.json'), '{"type": "module"}');
  await bundle(join(folder, 'dist'));
  await mkdir(join(folder, 'node_modules'));
  await symlink(resolve('node_modules/lmdb'), join(folder, 'node_modules/lmdb'), 'junction');
  project.provide('ringside', join(folder, 'dist', 'ringside.js'));
  return () => rm(folder, { recursive: true, force: true });
}
