import { chmodSync, mkdirSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { test } from '../../support/concurrent.ts';
import { complaintsOf } from '../../support/observations.ts';

function stored(folder) {
  return JSON.parse(readFileSync(join(folder, 'peers.json'), 'utf8'));
}

describe.concurrent('--data-dir', () => {
  test('a killed member rejoins with no seed alive, and so does one whose file was corrupt before', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ size: 2 });
    const [seed, peer] = cluster.members;
    const folder = join(cluster.folder, 'data');
    mkdirSync(folder);
    cluster.write('data/peers.json', '{"version": 1, "clus');
    const flags = { name: 'returner', 'data-dir': folder, seeds: seed.address };
    const first = await cluster.add(flags);
    expect(complaintsOf(first, 'corrupt')).toMatchObject([{ path: join(folder, 'peers.json') }]);
    await expect
      .poll(() => stored(folder))
      .toEqual({
        version: 1,
        cluster: 'default',
        peers: expect.arrayContaining([seed.address, peer.address]),
      });
    expect(readdirSync(folder)).toEqual(['member.sock', 'peers.json']);

    await Promise.all([seed.end('SIGKILL'), first.end('SIGKILL')]);
    await cluster.agree([peer, await cluster.add(flags)]);
  });

  test('a file of a newer version or another cluster, or a folder that cannot be made, stops the start', async ({
    expect,
    start,
  }) => {
    const cluster = await start();
    const path = join(cluster.folder, 'peers.json');
    for (const [text, folder, message] of [
      ['{"version": 2}', cluster.folder, `${path} has version 2, and this Ringside reads version 1`],
      [
        '{"version": 1, "cluster": "theirs", "peers": []}',
        cluster.folder,
        `${path} belongs to the cluster "theirs"`,
      ],
      ['a file', join(path, 'below'), `--data-dir is ${path}/below (ENOTDIR`],
    ]) {
      cluster.write('peers.json', text);
      await expect(cluster.add({ 'data-dir': folder })).rejects.toThrow(
        `exited with 1: ringside: ${message}`,
      );
      expect(readFileSync(path, 'utf8')).toBe(text);
    }
  });

  test('a read-only folder stops the start', async ({ expect, start, skip }) => {
    skip(process.getuid?.() === 0, 'root can write any folder');
    const cluster = await start();
    const folder = join(cluster.folder, 'data');
    mkdirSync(folder);
    chmodSync(folder, 0o500);
    await expect(cluster.add({ 'data-dir': folder })).rejects.toThrow(
      /exited with 1: .*EACCES.*allowed: a folder that this user can write/,
    );
  });
});
