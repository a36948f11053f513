import { existsSync } from 'node:fs';
import { DEFAULT_PORTS, parseAddress } from '../config/address.ts';
import { MAX_SEEDS, SEED_FORM } from '../config/settings.ts';
import { readTextFile } from '../config/text-file.ts';
import { watchFile } from '../config/watch-file.ts';
import { quote } from '../errors/quote.ts';
import { UserError } from '../errors/user-error.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { SeedSource } from './source.ts';

/** Seeds from a file that may change, or appear later. */
export class SeedFile implements SeedSource {
  seeds: string[];

  constructor(path: string, log: Logger) {
    const what = 'seeds file';
    const exists = existsSync(path);
    if (!exists) log.warn({ path }, 'there is no such seeds file; it will be read if it appears');
    const text = exists ? readTextFile(path, what) : '';
    this.seeds = parseSeeds(text, path);
    const apply = (next: string): void => {
      this.seeds = parseSeeds(next, path);
    };
    watchFile({ path, what, text, log, apply });
  }
}

/** Seeds are parted by lines, spaces or commas, and `#` starts a comment. */
export function parseSeeds(text: string, path: string): string[] {
  const seeds = text.split(/\r\n?|\n/).flatMap((line, index) => {
    const words = line.replace(/#.*/, '').match(/[^\s,]+/g) ?? [];
    const wrong = words.find((word) => !parseAddress(word, DEFAULT_PORTS.peer));
    if (wrong === undefined) return words;
    throw new UserError(`line ${index + 1} of ${path} has ${quote(wrong)}; allowed: ${SEED_FORM}`);
  });
  if (seeds.length > MAX_SEEDS)
    throw new UserError(`${path} has ${seeds.length} seeds; allowed: ${MAX_SEEDS}`);
  return seeds;
}
