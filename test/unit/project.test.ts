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

test('every link between the docs leads to a file', () => {
  const pages = ['README.md', ...readdirSync('docs', { recursive: true }).map((name) => join('docs', name))];
  const targets = pages
    .filter((path) => path.endsWith('.md'))
    .flatMap((path) =>
      [...readFileSync(path, 'utf8').matchAll(/\]\((?!http)([^)#]+)/g)].map(([, link]) =>
        join(dirname(path), link),
      ),
    );
  expect(targets.length).toBeGreaterThan(10);
  expect(targets.filter((target) => !existsSync(target))).toEqual([]);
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
