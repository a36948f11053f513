import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { PeersFile } from '../../../sidecar/discovery/peers-file.ts';
import { RememberedPeers } from '../../../sidecar/discovery/remembered-peers.ts';

const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const addressesOf = (count, from = 0) =>
  Array.from({ length: count }, (_, index) => `peer-${from + index}:7401`);

describe('remembered peers', () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  function remember(stored, live) {
    const world = { live, write: vi.fn(async () => {}), warn: vi.fn() };
    const file = { path: 'peers.json', write: world.write };
    const source = new RememberedPeers({ file, stored, livePeers: () => world.live, warnings: world });
    return Object.assign(world, { source });
  }

  test('are written at most once in 5 s under churn, and the live ones push out the gone', async () => {
    const world = remember([], []);
    for (let step = 0; step < 200; step++) {
      world.live = addressesOf(3, step);
      await pass(100);
    }
    expect(world.write).toHaveBeenCalledTimes(4);
    await pass(5000);
    expect(world.write.mock.lastCall[0].slice(0, 3)).toEqual(world.live);
  });

  test('are not written again when members leave, or when a ring larger than the list grows', async () => {
    const world = remember([], addressesOf(100));
    await pass(10_000);
    world.live = addressesOf(200).reverse();
    await pass(10_000);
    world.live = [];
    await pass(10_000);
    expect(world.write).toHaveBeenCalledExactlyOnceWith(addressesOf(32));
  });

  test('are seeds for ten minutes, and after that only while this member is alone', async () => {
    const world = remember(['gone:7401', 'live:7401'], ['live:7401']);
    expect(world.source.seeds).toContain('gone:7401');
    await pass(600_000);
    expect(world.source.seeds).toEqual([]);
    world.live = [];
    expect(world.source.seeds).toContain('gone:7401');
  });

  test('are written again after a write that fails, which is warned of', async () => {
    const world = remember([], ['live:7401']);
    world.write.mockRejectedValueOnce(new Error('no space left'));
    await pass(60_000);
    expect(world.write).toHaveBeenCalledTimes(2);
    expect(world.warn.mock.calls).toMatchObject([
      [expect.any(String), { error: 'no space left' }, expect.any(String)],
    ]);
  });
});

describe('the file of peers', () => {
  function newFile() {
    const folder = mkdtempSync(join(tmpdir(), 'ringside-test-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    return new PeersFile(join(folder, 'made', 'on demand'), 'ours');
  }

  test('reads back what was written, and keeps that when a later write fails', async () => {
    const [file, log] = [newFile(), { warn: vi.fn() }];
    expect(file.read(log)).toEqual([]);
    await file.write(['[::1]:7401']);
    mkdirSync(`${file.path}.new`);
    await expect(file.write(['lost:7401'])).rejects.toThrow('EISDIR');
    expect(file.read(log)).toEqual(['[::1]:7401']);
    expect(log.warn).not.toHaveBeenCalled();
  });

  test.each([
    '',
    'null',
    '\0\0\0',
    '{"version": 1}',
    '{"version": 1, "cluster": "ours", "peers": ["no port"]}',
  ])('that holds %j is warned of, and taken as empty', (text) => {
    const [file, log] = [newFile(), { warn: vi.fn() }];
    writeFileSync(file.path, text);
    expect(file.read(log)).toEqual([]);
    expect(log.warn).toHaveBeenCalledExactlyOnceWith({ path: file.path }, expect.stringContaining('corrupt'));
  });
});
