/** The files of `--ledger-secret`. They are read at each use, so a renewed Secret needs no restart. */
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readTextFile } from '../../config/text-file.ts';
import { quote } from '../../errors/quote.ts';

const FILES = ['ca.crt', 'tls.crt', 'tls.key', 'username', 'password'];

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

/** Without the line ends that `echo` and editors add. Only in a password may spaces mean something. */
function read(folder: string | undefined, name: string): string | undefined {
  if (folder === undefined) return undefined;
  const path = join(folder, name);
  if (!existsSync(path)) {
    checkFolder(folder);
    return undefined;
  }
  const text = readTextFile(path, "ledger's secret");
  if (name === 'password') return text.replace(/\n+$/, '');
  const lines = text.split('\n').flatMap((line) => line.trim() || []);
  // OpenSSL would skip it in silence, and then blame etcd's certificate.
  if (name !== 'username' && !lines.some((line) => line.startsWith('-----BEGIN ')))
    throw new Error(
      `${path} has no line that starts with -----BEGIN; allowed: PEM, not DER or base64 of PEM`,
    );
  return lines.join('\n');
}

function checkFolder(folder: string): void {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new Error(`there is no folder ${folder}`);
  const names = readdirSync(folder).filter((name) => !name.startsWith('.'));
  if (names.length > 0 && !names.some((name) => FILES.includes(name)))
    throw new Error(`${folder} has only ${quote(names)}; allowed: any of ${FILES.join(', ')}`);
}
