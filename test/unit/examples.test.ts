import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commandsOf } from '../support/manual.ts';

const testsIn = (folder: string) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('.test.ts'))
    .map((path) => readFileSync(join(folder, path), 'utf8'));

test('every example is run by a test of real processes, or of real pods', () => {
  const tests = [...testsIn('test/cluster'), ...testsIn('test/kubernetes')].join();
  // test/kubernetes/quick-start.test.ts types these.
  const typed = commandsOf('README.md', 'helm install').map(({ line }) => line);
  const examples = readdirSync('examples');
  expect(examples).toContain('counter');
  const isRun = (name: string) =>
    typed.some((line) => line.startsWith(`kubectl apply -f examples/${name}`)) ||
    [`exampleCommand('${name}')`, `'examples/${name}/app.`].some((text) => tests.includes(text));
  expect(examples.filter((name) => !isRun(name))).toEqual([]);
});
