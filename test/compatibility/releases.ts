/** The folders that `pin.ts` has made, one for each release. */
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { PROTOCOL_VERSIONS } from '../../sidecar/transport/greeting.ts';

/** Oldest first. */
export const RELEASES = readdirSync(import.meta.dirname)
  .filter((name) => /^\d+\.\d+\.\d+$/.test(name))
  .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
  .map((version) => {
    const path = (name: string) => join(import.meta.dirname, version, name);
    return { version, path, read: (name: string) => JSON.parse(readFileSync(path(name), 'utf8')) };
  });

/** Those that today's code would share a ring with. The latest must be among them. */
export const NEIGHBOURS = RELEASES.filter(
  (release) => release === RELEASES.at(-1) || release.read('link.json').versions.max >= PROTOCOL_VERSIONS.min,
);
