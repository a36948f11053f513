/** The licences of the libraries in the bundle, which must travel with it. */
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

const NOTICE_FILE = /^(licen[cs]e|copying|notice)([.-]|$)/i;

interface Manifest {
  name: string;
  version: string;
  license?: string;
  author?: string | { name: string };
}

/** `inputs` are the bundle's source files, relative to `root`. Throws for a library with no licence. */
export function noticesFor(root: string, inputs: string[]): string {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const notices = new Set([...folders].map((folder) => noticeOf(join(root, folder))));
  const parts = [
    "Ringside's bundle includes these libraries, each under its own licence.",
    ...[...notices].sort(),
  ];
  return `${parts.join(`\n\n${'='.repeat(80)}\n\n`)}\n`;
}

function noticeOf(folder: string): string {
  const read = (file: string): string => readFileSync(join(folder, file), 'utf8').trim();
  const { name, version, license, author } = JSON.parse(read('package.json')) as Manifest;
  const files = readdirSync(folder);
  const texts = files.filter((file) => NOTICE_FILE.test(file)).map(read);
  if (texts.length === 0) {
    if (!license) throw new Error(`${name} is in the bundle, and has no licence.`);
    // Some have it only at the end of their README.
    const readme = files.filter((file) => /^readme/i.test(file)).map(read);
    const section = /^#+ *licen[cs]e\s([^]*)/im.exec(readme.join('\n'))?.[1]?.trim();
    const by = typeof author === 'object' ? author.name : author;
    texts.push(section ?? `Its package has no text of the licence.${by ? ` Its author is ${by}.` : ''}`);
  }
  return [`${name} ${version}${license ? ` (${license})` : ''}`, ...texts].join('\n\n');
}
