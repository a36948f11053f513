import type { Logger } from './logger.ts';

const QUIET_MS = 30_000;

/** Warnings that strangers or a lasting fault could repeat without end: one line per topic in 30 s. */
export class ThrottledLog {
  readonly #log: Logger;
  readonly #topics = new Map<string, { quietUntilMs: number; suppressed: number }>();

  constructor(log: Logger) {
    this.#log = log;
  }

  /** `topic` must come from a fixed set, since each one is remembered. */
  warn(topic: string, fields: object, message: string): void {
    const nowMs = performance.now();
    const last = this.#topics.get(topic);
    if (last && nowMs < last.quietUntilMs) {
      last.suppressed++;
      return;
    }
    this.#topics.set(topic, { quietUntilMs: nowMs + QUIET_MS, suppressed: 0 });
    this.#log.warn(last?.suppressed ? { ...fields, suppressed: last.suppressed } : fields, message);
  }
}
