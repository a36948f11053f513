/** What a stranger gets from npm. It needs git, and the registry for whatever npm's cache lacks. */
import { execFile, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { claimPorts } from '../support/ports.ts';
import { Process } from '../support/process.ts';

const CONSUMER = `
import { Ringside, RingsideError, codecs, type Lookup } from 'ringside-k8s/client';

const ringside = new Ringside();
const lookup: Lookup = await ringside.owner('顧客');
const response = await ringside.fetch('顧客');
const records = ringside.records<{ fence: number }>('jobs:');
await ringside.withLock('report', { ttl: '1m' }, ({ fence }) => records.set('report', { fence }, { fence }));
const saved: number | undefined = (await records.get('report'))?.fence;
const refusal = await ringside.owner('..').catch((error) => error instanceof RingsideError && error.code);
const isOwner = response.headers.get('Ringside-Owner') === lookup.owner.name;
console.log(JSON.stringify({ body: await response.json(), isOwner, saved: typeof saved, refusal }));

export function mistakes(error: RingsideError) {
  // @ts-expect-error: not of the records' type
  void records.set('report', 'text');
  // @ts-expect-error: not of the codec's type
  void ringside.map('pictures', codecs.bytes).set('a', 1);
  // @ts-expect-error: no such code
  return error.code === 'lock_hold';
}
`;

const isCheckout = spawnSync('git', ['ls-files', '--error-unmatch', 'package.json']).status === 0;
let folder: string;
let source: string;

async function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  // Without what `npm run` and git's hooks have set for this project.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(npm_(?!config_)|npm_config_(local_prefix|allow_scripts)|GIT_)/.test(name),
  );
  const env = {
    ...Object.fromEntries(inherited),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  };
  const { stdout } = await promisify(execFile)(program, args, { cwd, env }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

/** Installs in an empty folder, runs the counter example under `ringside dev`, and calls it with the client. */
async function expectWorkingInstall(name: string, ...args: string[]): Promise<string> {
  const home = join(folder, name);
  mkdirSync(home);
  await run(home, 'npm', 'install', '--prefix', home, ...args);

  const ports = await claimPorts();
  onTestFinished(ports.release);
  const base = ports.take(20);
  const command = [join(home, 'node_modules/.bin/ringside'), 'dev', '--members=2', `--base-port=${base}`];
  const dev = new Process([...command, '--', process.execPath, 'examples/counter/app.mjs']);
  onTestFinished(() => dev.end('SIGTERM'));

  // The types need nothing installed beside them, and are checked too.
  writeFileSync(join(home, 'consumer.mts'), CONSUMER);
  const tsc = resolve('node_modules/typescript/bin/tsc');
  await run(
    home,
    process.execPath,
    tsc,
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    'consumer.mts',
  );
  const required = await run(home, process.execPath, '-p', "typeof require('ringside-k8s/client').Ringside");
  expect(required).toBe('function\n');

  await expect.poll(() => dev.stdout + dev.stderr, { timeout: 60_000 }).toContain('Ctrl-C');
  const consumer = new Process([process.execPath, join(home, 'consumer.mjs')], {
    env: { RINGSIDE_URL: `http://127.0.0.1:${base}` },
  });
  expect([await consumer.exited, consumer.stderr]).toEqual([0, '']);
  expect(JSON.parse(consumer.stdout)).toEqual({
    body: { key: '顧客', count: 1 },
    isOwner: true,
    saved: 'number',
    refusal: 'invalid_key',
  });
  return join(home, 'node_modules/ringside-k8s');
}

describe.skipIf(!isCheckout)('installed in an empty folder', { timeout: 300_000 }, () => {
  // A repository of the source as it is now, committed or not, and with nothing built.
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'ringside-install-'));
    source = join(folder, 'source');
    const files = await run('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
    for (const file of files.split('\0').filter(existsSync)) cpSync(file, join(source, file));
    await run(source, 'git', 'init');
    await run(source, 'git', 'add', '.');
    const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com'];
    await run(source, 'git', ...author, 'commit', '--no-gpg-sign', '--no-verify', '--message=All');
  });
  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  test('from a git URL, it builds itself and works', async () => {
    await expectWorkingInstall('from-git', `git+${pathToFileURL(source).href}`);
  });

  test('from the tarball, it needs no script and only lmdb, and has the licences of all that it bundles', async () => {
    symlinkSync(resolve('node_modules'), join(source, 'node_modules'), 'junction');
    const tarball = (await run(source, 'npm', 'pack')).trim().split('\n').at(-1);
    const installed = await expectWorkingInstall('from-tarball', join(source, tarball), '--ignore-scripts');

    const read = (path: string) => readFileSync(join(installed, path), 'utf8');
    expect(readdirSync(installed).sort()).toEqual(['LICENSE', 'README.md', 'dist', 'package.json']);
    expect(Object.keys(JSON.parse(read('package.json')).dependencies)).toEqual(['lmdb']);
    const notices = read('dist/THIRD-PARTY-NOTICES.txt');
    for (const file of ['fastify/LICENSE', 'zod/LICENSE', '@kubernetes/client-node/LICENSE'])
      expect(notices).toContain(readFileSync(join('node_modules', file), 'utf8').trim());
    const bundled = notices.match(/(?<=^={80}\n\n).*/gm);
    expect(
      bundled.filter((line) => /^(esbuild|tsx|vitest|typescript|fast-check|@grafana\/\S+) /.test(line)),
    ).toEqual([]);
    // A library under any other licence needs a decision before it ships.
    expect(
      bundled.filter((line) => !/\((MIT|ISC|Apache-2\.0|BSD-[23]-Clause|0BSD|Unlicense)\)$/.test(line)),
    ).toEqual([]);
  });
});
