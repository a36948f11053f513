import { once } from 'node:events';
import { unlink } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { UserError } from '../errors/user-error.ts';

/** A socket's path is cut short, silently, a little past this. */
export const MAX_PATH_BYTES = 100;

/**
 * Refuses a data folder that a running member has. The lock is a listening socket, since the kernel frees that
 * however the process ends, and containers share no process ids. Where the folder can hold none, there is no lock.
 */
export async function lockFolder(folder: string): Promise<void> {
  const path = join(folder, 'member.sock');
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) return;
  const probe = connect(path);
  const isHeld = await once(probe, 'connect').then(Boolean, () => false);
  probe.destroy();
  if (isHeld)
    throw new UserError(
      `--data-dir is ${folder}, which a running member has; allowed: a folder of this member's own`,
    );
  // Not `rmSync`: after a synchronous look at a socket, Node.js stops following links in imports.
  await unlink(path).catch(() => {});
  createServer((socket) => socket.destroy())
    .on('error', () => {})
    .listen(path)
    .unref();
}
