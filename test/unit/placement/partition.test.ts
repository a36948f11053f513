import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { partitionOf } from '../../../sidecar/placement/partition.ts';
import { claimPorts } from '../../support/ports.ts';
import { SEEDED } from './members.ts';

const HAS_REDIS = ['redis-server', 'redis-cli'].every((name) => spawnSync(name, ['--version']).status === 0);

test("the checksum is CRC-16/XMODEM, by that standard's check value", () => {
  expect(partitionOf('123456789', 65_536)).toBe(0x31c3);
  expect(partitionOf('123456789', 1000)).toBe(0x31c3 % 1000);
  expect(partitionOf('123456789', 1)).toBe(0);
});

test.for([
  ['{user}.cart', 'user'],
  ['a{b}c{d}', 'b'],
  ['a{{b}}', '{b'],
  ['}a{é}', 'é'],
])('%s is placed by its tag %s', ([key, tag]) => {
  expect(partitionOf(key, 16_384)).toBe(partitionOf(tag, 16_384));
});

test("partitions are a real Redis's CLUSTER KEYSLOT", async ({ skip }) => {
  skip(!HAS_REDIS, 'redis-server or redis-cli is not installed');
  const socket = await startRedis();
  const braced = fc.string({ unit: fc.constantFrom('{', '}', 'a', 'b', 'é', '😀'), minLength: 1 });
  const awkward = ['{}', 'a{}{b}', '{', '}', '}{', '{a', 'a b', '"\\', 'x'.repeat(1024), '語'.repeat(341)];
  const keys = [
    ...awkward,
    ...fc.sample(braced, { ...SEEDED, numRuns: 1000 }),
    ...fc.sample(fc.string({ minLength: 1, maxLength: 60, size: 'max' }), { ...SEEDED, numRuns: 500 }),
    ...fc.sample(fc.string({ unit: 'binary', minLength: 1 }), { ...SEEDED, numRuns: 500 }),
  ];
  const escaped = (key) => Buffer.from(key).toString('hex').replace(/../g, '\\x$&');
  const input = keys.map((key) => `CLUSTER KEYSLOT "${escaped(key)}"\n`).join('');
  const slots = execFileSync('redis-cli', ['-s', socket], { input, encoding: 'utf8' }).split('\n');
  expect(keys.map((key) => [key, String(partitionOf(key, 16_384))])).toEqual(
    keys.map((key, index) => [key, slots[index]]),
  );
});

/** Only a cluster node has the command, and that needs a port for its bus. */
async function startRedis() {
  const ports = await claimPorts();
  const folder = mkdtempSync(join(tmpdir(), 'ringside-redis-'));
  const socket = join(folder, 'socket');
  const settings = {
    bind: '127.0.0.1',
    port: 0,
    unixsocket: socket,
    dir: folder,
    save: '',
    'cluster-enabled': 'yes',
    'cluster-port': ports.take(),
  };
  const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const redis = spawn('redis-server', flags, { stdio: 'ignore' });
  const exited = once(redis, 'close');
  onTestFinished(async () => {
    redis.kill('SIGKILL');
    await exited;
    ports.release();
    rmSync(folder, { recursive: true, force: true });
  });
  const ping = () => existsSync(socket) && String(spawnSync('redis-cli', ['-s', socket, 'PING']).stdout);
  await expect.poll(ping, { timeout: 20_000 }).toBe('PONG\n');
  return socket;
}
