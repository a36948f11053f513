import { spawnSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { generatedFiles } from '../../scripts/generated-files.ts';

test('generated files match the code; `npm run generate` mends them', async () => {
  for (const [path, text] of Object.entries(await generatedFiles()))
    expect(readFileSync(path, 'utf8'), path).toBe(text);
});

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync('docs', { recursive: true }).map((name) => join('docs', name)),
].filter((path) => path.endsWith('.md'));

const linksOf = (page) =>
  Array.from(readFileSync(page, 'utf8').matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g), ([, file, anchor]) => ({
    page,
    file: file ? join(dirname(page), file) : page,
    anchor,
  }));

/** As GitHub makes them from headings. */
const anchorsOf = (page) =>
  readFileSync(page, 'utf8')
    .match(/(?<=^#+ ).+/gm)
    .map((heading) =>
      heading
        .toLowerCase()
        .replaceAll(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );

test('every link between the docs leads to a file, and to a heading if it names one', () => {
  const links = PAGES.flatMap(linksOf);
  expect(links.filter(({ anchor }) => anchor).length).toBeGreaterThan(10);
  expect(
    links.filter(({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor))),
  ).toEqual([]);
});

test('the README leads to every page', () => {
  const reached = ['README.md', ...linksOf('README.md').map(({ file }) => file)];
  expect(PAGES.filter((page) => !reached.includes(page))).toEqual([]);
});

test('the linter refuses an import that points up the layers, and IO in a core', () => {
  const folder = mkdtempSync(join(tmpdir(), 'ringside-lint-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  cpSync('.oxlintrc.json', join(folder, '.oxlintrc.json'));
  const wrong = {
    'sidecar/transport/up.ts': "export * from '../proxy/key.ts';",
    'sidecar/proxy/app/operator.ts': "export * from '../../../operator/operator.ts';",
    'sidecar/ownership/core/io.ts': "export * from 'node:net';",
    'sidecar/membership/core/clock.ts': 'export const now = Date.now();',
    'operator/up.ts': "export * from '../sidecar/membership/membership.ts';",
  };
  for (const [path, text] of Object.entries({
    ...wrong,
    'sidecar/proxy/down.ts': "export * from '../transport/link.ts';",
  })) {
    mkdirSync(join(folder, dirname(path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  const { stdout } = spawnSync(
    process.execPath,
    [resolve('node_modules/oxlint/bin/oxlint'), '--format=json'],
    { cwd: folder, encoding: 'utf8' },
  );
  expect(new Set(JSON.parse(stdout).diagnostics.map(({ filename }) => filename))).toEqual(
    new Set(Object.keys(wrong)),
  );
});

test('the image gets lmdb with all that it depends on, and no other package', () => {
  const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
  const needed = new Set(['node_modules/lmdb']);
  for (const path of needed) {
    const { dependencies, optionalDependencies } = packages[path];
    for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
      const nested = `${path}/node_modules/${name}`;
      needed.add(nested in packages ? nested : `node_modules/${name}`);
    }
  }
  const admitted = readFileSync('.dockerignore', 'utf8').match(/(?<=^!).+/gm);
  const copied = Object.keys(packages).filter((path) =>
    admitted.some((folder) => `${path}/`.startsWith(`${folder}/`)),
  );
  expect(new Set(copied)).toEqual(needed);
});
