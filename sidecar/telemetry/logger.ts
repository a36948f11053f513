import { pino, type Logger } from 'pino';

export type { Logger };

/** JSON lines on standard output. */
export function createLogger(level: string, fields: Record<string, string> = {}): Logger {
  return pino({
    level,
    base: fields,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label) => ({ level: label }) },
  });
}
