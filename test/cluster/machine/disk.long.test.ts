import {
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ledgerFile } from '../../../sidecar/ledger/lmdb/lmdb-backend.ts';
import { agree, startCluster } from '../../support/cluster.ts';
import { Member } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';
import { canMount, mountSmallDisk } from '../../support/small-disk.ts';
import { addReady, onDisk, settleStore, writeAndDelete } from '../../support/store.ts';

const put = (member: Member, path: string, body: string | Buffer = 'v') =>
  member.call(`/v1/${path}`, { method: 'PUT', body });
const textAt = async (member: Member, path: string) => (await member.call(`/v1/${path}`)).text;
const said = (member: Member, words: string) => member.logs.filter(({ msg }) => msg.includes(words));
const LARGE = 'x'.repeat(60_000);

/** In place, as a failing disk would. */
function overwrite(path: string, change: (bytes: Buffer) => Buffer) {
  writeFileSync(path, change(readFileSync(path)), { flag: 'r+' });
}

/** In every page that has `text`, old ones too. */
const flipBitIn = (text: string) => (bytes: Buffer) => {
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at)) bytes[at] ^= 1;
  return bytes;
};

describe.skipIf(!canMount)('on a small disk', () => {
  test('a full disk refuses writes to the store and the ledger, keeps all that was acknowledged, and recovers', async () => {
    const disk = await mountSmallDisk();
    const cluster = await startCluster();
    const flags = { name: 'full', 'data-dir': disk.folder, 'ledger-dir': disk.folder };
    const member = await cluster.add(flags, disk);
    const expectAllKept = await writeAndDelete(member, 500);
    const acknowledged: string[] = [];
    const putUntilRefused = async (service: string) => {
      for (let count = 0; count < 200; count++) {
        const answer = await put(member, `${service}/${count}`, LARGE);
        if (answer.status >= 300) return answer;
        acknowledged.push(`${service}/${count}`);
      }
    };
    await put(member, 'records/first');
    // The first of these fills the disk in the middle of a write, and the second finds it full.
    for (const service of ['records', 'maps/large']) {
      const refusal = await putUntilRefused(service);
      expect(refusal.json).toMatchObject({
        code: 'store_full',
        detail: expect.stringContaining('no space left on device'),
      });
    }
    expect(said(member, 'cannot write its file')).toMatchObject([{ path: join(disk.folder, 'store.mdb') }]);
    expect(said(member, 'the ledger is full')[0].cause).toContain(ledgerFile(disk.folder, 'default'));
    for (const path of ['maps/m/new', 'maps/kept/key-0'])
      expectProblem(await put(member, path), 507, 'store_full', 'no');
    await expectAllKept(member);

    const peer = await cluster.add({ rings: '', 'ledger-dir': cluster.folder });
    await expect.poll(() => said(member, 'cannot save the list of peers')[0]?.error).toContain('ENOSPC');
    await peer.end('SIGTERM');

    // A restart needs no room.
    await member.end();
    const again = await cluster.add(flags, disk);
    await expectAllKept(again);
    expect(acknowledged.length).toBeGreaterThan(20);
    for (const path of acknowledged) expect((await textAt(again, path)).includes(LARGE), path).toBe(true);
    await expect.poll(async () => (await put(again, 'maps/m/later', LARGE)).status).toBe(507);

    disk.grow();
    await expect.poll(() => said(again, 'can write its file again')).toHaveLength(1);
    expect((await put(again, 'maps/m/later', LARGE)).status).toBe(204);
    expect((await put(again, 'records/later', LARGE)).status).toBeLessThan(300);
    await again.end();
    const last = await cluster.add(flags, disk);
    expect(await textAt(last, 'maps/m/later')).toBe(LARGE);
    expect(await textAt(last, 'records/later')).toContain(LARGE);
  });

  test.each([
    ['full', /no space left/i],
    ['read-only', /read-only file system/i],
  ])(
    'files that cannot be made on a %s disk are explained, and leave nothing that stops a later start',
    async (fault, cause) => {
      const disk = await mountSmallDisk();
      const cluster = await startCluster();
      const flags = { 'data-dir': disk.folder, 'ledger-dir': disk.folder };
      const member = await cluster.add(flags, disk);
      if (fault === 'full') disk.fill();
      else disk.remount('ro');
      const refusal = await put(member, 'records/k');
      expectProblem(refusal, 503, 'ledger_unavailable', 'no');
      expect(refusal.json.detail).toMatch(cause);
      expect((await put(member, 'maps/m/k')).json.detail).toMatch(cause);
      expect(await member.exited).toBe(1);
      expect(member.stderr).toContain(`cannot open the store ${disk.folder}/store.mdb`);
      expect(readdirSync(disk.outside('')).filter((name) => name.includes('.mdb'))).toEqual([]);

      if (fault === 'full') disk.makeRoom();
      else disk.remount('rw');
      const again = await cluster.add(flags, disk);
      expect((await put(again, 'maps/m/k')).status).toBe(204);
      expect((await put(again, 'records/k')).status).toBeLessThan(300);
    },
  );

  test('a read-only data folder stops the start', async () => {
    const disk = await mountSmallDisk();
    const cluster = await startCluster();
    disk.remount('ro');
    await expect(cluster.add({ 'data-dir': disk.folder }, disk)).rejects.toThrow(
      /exited with 1: ringside: --data-dir is .*EROFS.*allowed: a folder that this user can write/,
    );
  });

  test('a member whose log is on a full disk serves on, and says afterwards what was lost', async () => {
    const disk = await mountSmallDisk();
    const cluster = await startCluster({ size: 1 });
    const log = join(disk.folder, 'log');
    // Whole pages, so that no line fits in the last.
    writeFileSync(disk.outside('log'), '\n'.repeat(65_536));
    disk.fill();
    const base = cluster.ports.take(3);
    const ports = { 'api-port': base, 'peer-port': base + 1, 'metrics-port': base + 2 };
    const member = new Member(
      { ...cluster.members[0].flags, name: 'mute', ...ports, seeds: cluster.members[0].address },
      undefined,
      { prefix: [...disk.prefix, 'sh', '-c', 'exec "$@" >>"$0" 2>&1', log] },
    );
    cluster.members.push(member);
    await agree(cluster.members);
    disk.makeRoom();
    expect(await member.end('SIGTERM')).toBe(0);
    const lines = readFileSync(disk.outside('log'), 'utf8').trim().split('\n');
    expect(lines.map((line) => JSON.parse(line))).toContainEqual(
      expect.objectContaining({ lostLines: expect.any(Number), msg: expect.stringContaining('ENOSPC') }),
    );
  });
});

test('a member whose log is a closed pipe serves on', async () => {
  const cluster = await startCluster();
  // The reader passes on the first line, which says that the member listens, and goes.
  const prefix = ['bash', '-c', 'exec "$@" > >(head -n 1) 2>&1', 'bash'];
  const member = await cluster.add({}, { prefix });
  await agree([member, await cluster.add()]);
  expect(await member.end('SIGTERM')).toBe(0);
});

test('a damaged store.mdb ends a member or stops its start, is left as it is, and once moved away is fetched again', async () => {
  const cluster = await startCluster({ size: 1 });
  const [healthy] = cluster.members;
  const flags = onDisk(cluster, 'hurt');
  const path = join(cluster.folder, 'hurt/store.mdb');
  const member = await addReady(cluster, flags);
  await agree(cluster.running);
  const expectAllKept = await writeAndDelete(healthy, 2000);
  await settleStore(cluster.running);
  const sound = readFileSync(path);

  truncateSync(path, 8192);
  await put(healthy, 'maps/m/k');
  expect(await member.exited).toBe(1);
  expect(member.logs.at(-1)).toMatchObject({
    level: 'fatal',
    msg: expect.stringContaining(`${path} is damaged`),
  });

  for (const bytes of [
    sound.subarray(0, 8192),
    Buffer.of(),
    Buffer.from(sound).fill(0, 8192),
    flipBitIn('default')(Buffer.from(sound)),
  ]) {
    writeFileSync(path, bytes);
    await expect(cluster.add(flags)).rejects.toThrow(
      new RegExp(`exited with 1: ringside: ${path} is damaged: .*Move it away`),
    );
    expect(readFileSync(path).equals(bytes)).toBe(true);
  }

  renameSync(path, `${path}.damaged`);
  const again = await addReady(cluster, flags);
  await settleStore(cluster.running);
  await healthy.end();
  await expect.poll(async () => (await again.call('/v1/maps/kept')).status).toBe(200);
  await expectAllKept(again);
});

test('a flipped bit in a value is logged and never served, and the copy is fetched again', async () => {
  const cluster = await startCluster({ size: 1 });
  const path = join(cluster.folder, 'hurt/store.mdb');
  const member = await addReady(cluster, onDisk(cluster, 'hurt'));
  await agree(cluster.running);
  await put(member, 'maps/m/k', 'precious');
  await settleStore(cluster.running);
  overwrite(path, flipBitIn('precious'));
  expect(await textAt(member, 'maps/m/k')).toBe('precious');
  await expect.poll(() => said(member, 'failed its checksum')).toMatchObject([{ path }]);
  await expect.poll(() => readFileSync(path).includes('precious')).toBe(true);
});

/** Ends with a member that has been asked to write to a file that was damaged under it, and has gone. */
async function damageOpenStore(damage: (path: string) => void) {
  const cluster = await startCluster();
  const path = join(cluster.folder, 'hurt/store.mdb');
  const member = await cluster.add(onDisk(cluster, 'hurt'));
  await put(member, 'maps/m/k');
  damage(path);
  await expect(put(member, 'maps/m/later')).rejects.toThrow(/socket hang up|ECONNRESET|ECONNREFUSED/);
  return { cluster, path, member, ending: await member.exited };
}

test('a member whose store.mdb is deleted under it acknowledges nothing more, and says why', async () => {
  const { path, member, ending } = await damageOpenStore(rmSync);
  expect([ending, member.logs.at(-1).msg]).toEqual([1, expect.stringContaining(`${path} is damaged`)]);
});

// LMDB may meet the zeros before the member looks, and then it dies of a signal with no last word.
test('a member whose store.mdb is zeroed under it acknowledges nothing more, and its next start says why', async () => {
  const { cluster, path } = await damageOpenStore((file) => overwrite(file, (bytes) => bytes.fill(0)));
  await expect(cluster.add(onDisk(cluster, 'hurt'))).rejects.toThrow(`${path} is damaged`);
});

test('a damaged ledger answers nothing and is left as it is, while its members serve on', async () => {
  const cluster = await startCluster();
  const flags = { 'ledger-dir': cluster.folder };
  const path = ledgerFile(cluster.folder, 'default');
  const expectRefusal = async (member: Member) => {
    const before = readFileSync(path);
    for (const answer of [await member.call('/v1/records/kept'), await put(member, 'records/other')]) {
      expect(answer.json.code).toBe('ledger_unavailable');
      expect(answer.json.detail).toMatch(new RegExp(`${path} is damaged: .*Stop every member`));
    }
    expect(readFileSync(path).equals(before)).toBe(true);
  };
  const [first, second, third, late] = await Promise.all([0, 1, 2, 3].map(() => cluster.add(flags)));
  await put(first, 'records/kept', 'precious');
  for (const member of [second, third]) expect(await textAt(member, 'records/kept')).toContain('precious');
  const sound = readFileSync(path);

  overwrite(path, flipBitIn('precious'));
  await expectRefusal(first);
  await expectRefusal(late);
  overwrite(path, (bytes) => bytes.fill(0));
  await expectRefusal(second);
  truncateSync(path, 8192);
  await expectRefusal(third);
  for (const bytes of [sound.subarray(0, 8192), Buffer.of(), flipBitIn('kept')(Buffer.from(sound))]) {
    writeFileSync(path, bytes);
    await expectRefusal(late);
  }

  await Promise.all([first, second, third].map((member) => member.end()));
  writeFileSync(path, sound);
  expect(await textAt(late, 'records/kept')).toContain('precious');
});

test('a data folder that cannot be locked is reported, and rubbish in place of the lock or the peers stops nothing', async () => {
  const cluster = await startCluster();
  const deep = await cluster.add({ 'data-dir': join(cluster.folder, 'x'.repeat(100)) });
  expect(said(deep, 'cannot lock the data folder')).toHaveLength(1);
  cluster.write('member.sock', 'rubbish');
  cluster.write('peers.json', Buffer.alloc(4096));
  const member = await cluster.add({ 'data-dir': cluster.folder });
  expect(statSync(join(cluster.folder, 'member.sock')).isSocket()).toBe(true);
  expect(said(member, 'list of peers is corrupt')).toHaveLength(1);
});
