import { once } from 'node:events';
import { unlink } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { UserError, codeOf, messageOf } from '../errors/user-error.ts';
import type { Logger } from '../telemetry/logger.ts';

/** A socket's path is cut short, silently, a little past this. */
export const MAX_PATH_BYTES = 100;

/**
 * Refuses a data folder that a running member has. The lock is a listening socket, since the kernel frees that
 * however the process ends, and containers share no process ids. Where the folder can hold none, the log says so.
 */
export async function lockFolder(folder: string, log: Logger): Promise<void> {
  const path = join(folder, 'member.sock');
  const goWithout = (cause: string): void =>
    log.warn({ path }, `cannot lock the data folder: ${cause}; see to it that no other member is given it`);
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) return goWithout(`the path is over ${MAX_PATH_BYTES} bytes`);
  const probe = connect(path);
  // A member that is frozen accepts nothing, and its backlog fills.
  const isHeld = await once(probe, 'connect').then(Boolean, (error: unknown) => codeOf(error) === 'EAGAIN');
  probe.destroy();
  if (isHeld)
    throw new UserError(
      `--data-dir is ${folder}, which a running member has; allowed: a folder of this member's own`,
    );
  // Not `rmSync`: after a synchronous look at a socket, Node.js stops following links in imports.
  await unlink(path).catch(() => {});
  const lock = createServer((socket) => socket.destroy()).on('error', () => {});
  await once(lock.listen(path).unref(), 'listening').catch((error: unknown) => goWithout(messageOf(error)));
}
