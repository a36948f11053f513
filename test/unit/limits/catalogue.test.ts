import { readFileSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { SECTIONS } from '../../../scripts/limits/catalogue.ts';
import { INTERNAL, IN_SETTINGS } from '../../../scripts/limits/internal.ts';
import { limitsPage } from '../../../scripts/limits/page.ts';
import { TESTED_ELSEWHERE } from './tested-elsewhere.ts';

const LIMIT_NAME = /^(MAX_\w+|LIMITS|QUOTAS)$/;

/** The path of the file, and then the groups, of each match in the files of a folder. */
function search(folder: string, pattern: RegExp, extension = '.ts'): string[][] {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(extension))
    .map((name) => `${folder}/${name}`)
    .flatMap((path) =>
      Array.from(readFileSync(path, 'utf8').matchAll(pattern), ([, ...groups]) => [path, ...groups]),
    );
}

test('every MAX_* constant is in the table of limits, or is listed in scripts/limits/internal.ts', () => {
  const declared = ['sidecar', 'operator', 'cli', 'client']
    .flatMap((folder) => search(folder, /^(?:export )?const (\w+)/gm))
    .filter(([, name]) => LIMIT_NAME.test(name));
  // The linter sees to it that what the catalogue imports is used.
  const stated = search('scripts/limits', /^import \{([^}]+)\} from '\.\.\/\.\.\/(.+)'/gm)
    .flatMap(([, names, path]) => names.split(',').map((name) => [path, name.trim().split(' ')[0]]))
    .filter(([, name]) => LIMIT_NAME.test(name));
  const excused = [INTERNAL, IN_SETTINGS]
    .flatMap(Object.entries)
    .flatMap(([path, names]) => names.map((name) => [path, name]));
  const sorted = (constants: string[][]) => constants.map((pair) => pair.join(' ')).sort();
  expect(sorted([...stated, ...excused])).toEqual(sorted(declared));
});

test('every limit has one test that goes past it, and every such test has its limit', () => {
  const ids = Object.entries(SECTIONS).flatMap(([section, { limits }]) =>
    Object.keys(limits).map((name) => `${section}.${name}`),
  );
  const here = search('test/cluster/limits', /^ *testLimit\(\s*'(.+?)'/gm, '.test.ts').map(([, id]) => id);
  const elsewhere = Object.values(TESTED_ELSEWHERE).flatMap((tests) => Object.values(tests).flat());
  expect([...here, ...elsewhere].sort()).toEqual(ids.sort());
});

test('each test that a limit names is there', () => {
  const missing = Object.entries(TESTED_ELSEWHERE).flatMap(([file, tests]) => {
    const source = readFileSync(`test/${file}`, 'utf8');
    return Object.keys(tests).flatMap((title) => (source.includes(title) ? [] : `${file}: ${title}`));
  });
  expect(missing).toEqual([]);
});

test('every link to a section of the table finds it, and every row has a figure', () => {
  const anchors = Object.values(SECTIONS).map(({ title }) => title.toLowerCase().replaceAll(' ', '-'));
  const links = search('docs', /limits\.md#([\w-]+)/g, '.md');
  expect(links.length).toBeGreaterThan(10);
  expect(links.filter(([, anchor]) => !anchors.includes(anchor))).toEqual([]);
  expect(limitsPage()).not.toMatch(/\b(NaN|undefined|null)\b/);
});
