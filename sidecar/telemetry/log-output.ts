import { writeSync } from 'node:fs';
import { codeOf, messageOf } from '../errors/user-error.ts';

/** How long a pipe that is full, and does not block, may hold up the process before lines are dropped. */
export const MAX_LOG_WAIT_MS = 1000;
const PAUSE_MS = 5;
const NEWLINE = 0x0a;

/** Writes each line at once. One that cannot be written is dropped and counted: a log must not end a member. */
export class LogOutput {
  /** Called once a line has been written again. */
  onResumed: (lostLines: number, cause: string) => void = () => {};
  readonly #descriptor: number;
  #lostLines = 0;
  #cause = '';
  #isMidLine = false;

  constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  write(line: string): void {
    try {
      this.#writeAll(Buffer.from(this.#isMidLine ? `\n${line}` : line));
    } catch (error) {
      this.#lostLines++;
      this.#cause = messageOf(error);
      return;
    }
    const lostLines = this.#lostLines;
    this.#lostLines = 0;
    if (lostLines > 0) this.onResumed(lostLines, this.#cause);
  }

  #writeAll(bytes: Buffer): void {
    for (let at = 0, waitedMs = this.#lostLines > 0 ? Infinity : 0; at < bytes.length;) {
      try {
        at += writeSync(this.#descriptor, bytes, at);
        this.#isMidLine = bytes[at - 1] !== NEWLINE;
      } catch (error) {
        if (codeOf(error) !== 'EAGAIN' || waitedMs >= MAX_LOG_WAIT_MS) throw error;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PAUSE_MS);
        waitedMs += PAUSE_MS;
      }
    }
  }
}
