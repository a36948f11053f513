/** A file system that a test can fill or make read-only: a tmpfs in a mount namespace of its own. It needs no root. */
import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, mkdtempSync, rmSync, rmdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { Process } from './process.ts';

const UNSHARE = ['--user', '--map-root-user', '--mount'];
const MEBIBYTES = 8;

export const canMount =
  spawnSync('unshare', [...UNSHARE, 'mount', '-t', 'tmpfs', 'test', tmpdir()]).status === 0;

/** It ends with the current test. Tests that need it use `skipIf(!canMount)`. */
export async function mountSmallDisk() {
  const folder = mkdtempSync(join(tmpdir(), 'ringside-disk-'));
  const script = `mount -t tmpfs -o size=${MEBIBYTES}m test "$0" && echo mounted && exec cat`;
  const holder = new Process(['unshare', ...UNSHARE, 'sh', '-c', script, folder]);
  onTestFinished(async () => {
    await holder.end();
    rmdirSync(folder);
  });
  await expect.poll(() => holder.stdout + holder.stderr).toBe('mounted\n');
  const prefix = ['nsenter', `--target=${holder.pid}`, '--user', '--mount', '--preserve-credentials'];
  const outside = (name: string) => join(`/proc/${holder.pid}/root`, folder, name);
  const remount = (options: string) =>
    execFileSync(prefix[0], [
      ...prefix.slice(1),
      'mount',
      '--options-mode=ignore',
      '-o',
      `remount,${options}`,
      folder,
    ]);
  return {
    /** Where a process that has `prefix` finds it. */
    folder,
    prefix,
    /** Where the test finds one of its files. */
    outside,
    fill() {
      expect(() => appendFileSync(outside('filler'), Buffer.alloc((MEBIBYTES + 1) << 20))).toThrow('ENOSPC');
    },
    makeRoom: () => rmSync(outside('filler')),
    grow: () => remount(`size=${4 * MEBIBYTES}m`),
    /** Read-only is refused while a file is open for writing. */
    remount: (mode: 'ro' | 'rw') => remount(`bind,${mode}`),
  };
}
