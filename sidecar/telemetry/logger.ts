import { pino, type Logger } from 'pino';
import { LogOutput } from './log-output.ts';

export type { Logger };

const STANDARD_OUTPUT = 1;

/** JSON lines on standard output. */
export function createLogger(level: string, fields: Record<string, string> = {}): Logger {
  const output = new LogOutput(STANDARD_OUTPUT);
  const log = pino(
    {
      level,
      base: fields,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    output,
  );
  output.onResumed = (lostLines, cause) =>
    log.error({ lostLines }, `lines of this log could not be written: ${cause}`);
  return log;
}
