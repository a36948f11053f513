import { existsSync } from 'node:fs';
import { messageOf } from '../errors/user-error.ts';
import type { Logger } from '../telemetry/logger.ts';
import { readTextFile } from './text-file.ts';

const POLL_MS = 500;

export interface WatchedFile {
  path: string;
  /** Such as "keyring", for messages. */
  what: string;
  /** The text that is in force. */
  text: string;
  log: Logger;
  /** Throws if the new text is unusable, having changed nothing. */
  apply: (text: string) => void | Promise<void>;
}

/**
 * Applies a file again whenever its text changes, for the life of the process. It polls the
 * text, since Kubernetes swaps a symbolic link above the file and editors replace it.
 */
export function watchFile({ path, what, text, log, apply }: WatchedFile): void {
  let lastText: string | undefined = text;
  let lastFault: string | undefined;
  let hasExisted = existsSync(path);
  const poll = async (): Promise<void> => {
    hasExisted ||= existsSync(path);
    if (!hasExisted) return;
    const previous = lastText;
    // If the read fails, whatever is read next is news, so the log says that the fault is over.
    lastText = undefined;
    const next = (lastText = readTextFile(path, what));
    if (next === previous) return;
    await apply(next);
    lastFault = undefined;
    log.info({ path }, `reloaded the ${what}`);
  };
  const report = (error: unknown): void => {
    const fault = messageOf(error);
    if (fault !== lastFault) log.error({ path }, `${fault}; the previous ${what} stays in force`);
    lastFault = fault;
  };
  setInterval(() => void poll().catch(report), POLL_MS).unref();
}
