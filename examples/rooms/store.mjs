// One file for each room, in a folder that all members share.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { rename, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const folder = process.env.ROOMS_DIR ?? join(tmpdir(), 'ringside-rooms');
mkdirSync(folder, { recursive: true });

// A key may be long, and may hold a slash.
const pathOf = (key) => join(folder, `${createHash('sha256').update(key).digest('hex')}.json`);

export function loadRoom(key) {
  return existsSync(pathOf(key)) ? JSON.parse(readFileSync(pathOf(key), 'utf8')) : [];
}

export async function saveRoom(key, messages) {
  const draft = `${pathOf(key)}.${crypto.randomUUID()}`;
  await writeFile(draft, JSON.stringify(messages));
  await rename(draft, pathOf(key));
}
