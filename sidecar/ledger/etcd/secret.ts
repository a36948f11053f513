/** The files of `--ledger-secret`. They are read at each use, so a renewed Secret needs no restart. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface TlsFiles {
  ca: string | undefined;
  cert: string | undefined;
  key: string | undefined;
}

export function readTlsFiles(folder: string | undefined): TlsFiles {
  const [cert, key] = readPair(folder, 'tls.crt', 'tls.key') ?? [];
  return { ca: read(folder, 'ca.crt'), cert, key };
}

export function readUser(folder: string | undefined): { name: string; password: string } | undefined {
  const pair = readPair(folder, 'username', 'password');
  return pair && { name: pair[0], password: pair[1] };
}

function readPair(folder: string | undefined, a: string, b: string): [string, string] | undefined {
  const [first, second] = [read(folder, a), read(folder, b)];
  if (first !== undefined && second !== undefined) return [first, second];
  if (first === second) return undefined;
  throw new Error(`${folder} has only one of ${a} and ${b}; allowed: both or neither`);
}

/** Without the line end that `echo` and editors add. */
function read(folder: string | undefined, name: string): string | undefined {
  if (folder === undefined) return undefined;
  if (!existsSync(folder)) throw new Error(`there is no folder ${folder}`);
  const path = join(folder, name);
  return existsSync(path) ? readFileSync(path, 'utf8').replace(/\r?\n$/, '') : undefined;
}
