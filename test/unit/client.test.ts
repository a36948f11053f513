import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { durationText, millisecondsOf } from '../../client/connection.ts';
import { Ringside } from '../../client/index.ts';
import { partitionOf } from '../../client/keys.ts';
import { parseDuration } from '../../sidecar/config/duration.ts';
import * as sidecar from '../../sidecar/placement/partition.ts';

test('the client loads nothing but its own files', async () => {
  const options = { bundle: true, platform: 'node', write: false, metafile: true } as const;
  const inputs = Object.keys((await build({ entryPoints: ['client/index.ts'], ...options })).metafile.inputs);
  expect(inputs).toContain('client/lock.ts');
  expect(inputs.filter((path) => !path.startsWith('client/'))).toEqual([]);
});

test('the linter keeps libraries and the sidecar out of the client', () => {
  const folder = mkdtempSync(join(tmpdir(), 'ringside-lint-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  cpSync('.oxlintrc.json', join(folder, '.oxlintrc.json'));
  mkdirSync(join(folder, 'client'));
  const wrong = ['zod', '@noble/hashes/sha2.js', '../sidecar/proxy/key.ts', '../package.json'];
  for (const [index, source] of [...wrong, 'node:http', 'node:timers/promises', './keys.ts'].entries())
    writeFileSync(join(folder, `client/${index}.ts`), `export { a } from '${source}';`);
  const oxlint = [resolve('node_modules/oxlint/bin/oxlint'), '--format=json'];
  const { diagnostics } = JSON.parse(
    spawnSync(process.execPath, oxlint, { cwd: folder, encoding: 'utf8' }).stdout,
  );
  expect(new Set(diagnostics.map(({ filename }) => filename))).toEqual(
    new Set(wrong.map((_, index) => `client/${index}.ts`)),
  );
});

test("the client's partitions are the sidecar's", () => {
  const unit = fc.oneof(fc.constantFrom('{', '}', 'a'), fc.string({ unit: 'grapheme', maxLength: 2 }));
  fc.assert(
    fc.property(fc.string({ unit }), fc.integer({ min: 1, max: 65_536 }), (key, count) => {
      expect(partitionOf(key, count)).toBe(sidecar.partitionOf(key, count));
    }),
    { numRuns: 2000 },
  );
});

test('the sidecar reads every duration as the client means it', () => {
  for (const duration of [0, 1, 999_999_999, 1e9, 87_600 * 3_600_000, '250ms', '1.5s', '1h30m'] as const)
    expect(parseDuration(durationText(duration))).toBe(millisecondsOf(duration));
  for (const duration of [-1, NaN, Infinity, '10', '1 day'] as const)
    expect(() => millisecondsOf(duration)).toThrow(`A duration is ${duration}; allowed`);
});

test('the URL comes from RINGSIDE_URL, and a wrong one is refused without being shown', () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('RINGSIDE_URL', ' http://localhost:7410/ ');
  expect(new Ringside().url).toBe('http://localhost:7410');
  vi.stubEnv('RINGSIDE_URL', '');
  expect(new Ringside().url).toBe('http://127.0.0.1:7400');
  for (const url of [
    'localhost:7400',
    'https://localhost',
    'http://localhost/v1',
    'http://a:b@localhost',
    '',
  ])
    expect(() => new Ringside({ url })).toThrow(/^url must be http:\/\/HOST:PORT and no more/);
  for (const url of ['http://localhost:7410', new URL('http://localhost:7410')])
    expect(() => new Ringside(url)).toThrow('new Ringside({ url })');
});
