/** Running out of file descriptors. Node.js then closes each new connection, and tells nobody. */
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError, codeOf } from '../errors/user-error.ts';
import type { Logger } from './logger.ts';

/** Enough for the files that one import opens at once. */
export const MIN_SPARE_DESCRIPTORS = 24;
/** A start opens most of the bundle's files at once. */
const STARTING_DESCRIPTORS = 3 * MIN_SPARE_DESCRIPTORS;
const WATCH_MS = 1000;
const WAIT_MS = 100;

const REMEDIES: Record<string, string> = {
  EMFILE: 'raise its limit (ulimit -n), or have callers keep fewer connections',
  ENFILE: "raise the machine's limit (fs.file-max)",
};

export function isOutOfDescriptors(error: unknown): boolean {
  return (codeOf(error) ?? '') in REMEDIES;
}

/** Says what to do, if `count` more cannot be opened. */
function shortageOf(count: number): string | undefined {
  const opened: number[] = [];
  try {
    while (opened.length < count) opened.push(openSync(devNull, 'r'));
    return undefined;
  } catch (error) {
    const code = codeOf(error) ?? '';
    return REMEDIES[code] && `this process is out of file descriptors (${code}); ${REMEDIES[code]}`;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

/** Throws a UserError if there are too few to start with. */
export function requireDescriptors(): void {
  const shortage = shortageOf(STARTING_DESCRIPTORS);
  if (shortage !== undefined) throw new UserError(shortage);
}

/** Logs the beginning and the end of each shortage, for the life of the process. */
export function watchDescriptors(log: Logger): void {
  let wasShort = false;
  setInterval(() => {
    const shortage = shortageOf(MIN_SPARE_DESCRIPTORS);
    if (shortage !== undefined && !wasShort) log.error(`${shortage}. Until then new connections may be cut`);
    if (shortage === undefined && wasShort) log.info('this process has file descriptors again');
    wasShort = shortage !== undefined;
  }, WATCH_MS).unref();
}

/** For each `import()` of a running member. Node.js remembers a failed one for ever, so this waits out a shortage. */
export function onDemand<Module>(load: () => Promise<Module>): () => Promise<Module> {
  let loaded: Promise<Module> | undefined;
  const loadWhenAble = async (): Promise<Module> => {
    while (shortageOf(MIN_SPARE_DESCRIPTORS) !== undefined) await sleep(WAIT_MS);
    return load();
  };
  return () => (loaded ??= loadWhenAble());
}
