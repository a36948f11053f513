import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer, json } from 'node:stream/consumers';
import { open as openDatabase } from 'lmdb';
import { expect, test } from 'vitest';
import { chunksOf } from '../../../sidecar/services/blobs/bodies.ts';
import { CHUNK_BYTES, MAX_BLOB_BYTES } from '../../../sidecar/services/blobs/limits.ts';
import { decodeEntry, encodeEntry } from '../../../sidecar/store/engines/data-file.ts';
import {
  beginUpload,
  expectEntries,
  expectReadable,
  expectUploaded,
  newBlob,
  sha256,
  upload,
  type Blob,
} from '../../support/blobs.ts';
import { agree, startCluster, type Cluster } from '../../support/cluster.ts';
import { call, open } from '../../support/http.ts';
import type { Member } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';

const fileOf = (member: Member) => join(String(member.flags['data-dir']), 'store.mdb');
const markIn = ({ content }: Blob, chunk: number) =>
  content.subarray(chunk * CHUNK_BYTES + 100).subarray(0, 32);
const events = (member: Member, event: string) => member.metric(`blob_events_total{event="${event}"}`);

async function whenReady(member: Member) {
  await expect.poll(async () => (await call(member.metricsUrl, '/readyz')).text).toMatch(/^ok/);
  return member;
}

function addWithDisk(cluster: Cluster, name: string) {
  return cluster.add({ name, 'data-dir': join(cluster.folder, name) });
}

async function startWithDisks(blobs: Blob[], entries: number) {
  const cluster = await startCluster();
  for (const name of ['a', 'b', 'c']) await addWithDisk(cluster, name);
  await agree(cluster.running);
  for (const blob of blobs) await expectUploaded(cluster.running[0], blob);
  await expectEntries(cluster.running, entries);
  await Promise.all(cluster.running.map(whenReady));
  return cluster;
}

/** Flips a byte of each place in the member's data file that holds `mark`. */
async function flip(member: Member, mark: Buffer) {
  await expect.poll(() => readFileSync(fileOf(member)).includes(mark)).toBe(true);
  const bytes = readFileSync(fileOf(member));
  const file = openSync(fileOf(member), 'r+');
  for (let at = bytes.indexOf(mark); at >= 0; at = bytes.indexOf(mark, at + 1))
    writeSync(file, Buffer.of(mark[0] ^ 1), 0, 1, at);
  closeSync(file);
}

/** The same with the engine's checksum made to fit, as when a copy went bad in memory before it was written. */
async function flipUnderChecksum(member: Member, mark: Buffer) {
  const database = openDatabase<Buffer, Buffer>({
    path: fileOf(member),
    noSubdir: true,
    encoding: 'binary',
    keyEncoding: 'binary',
    overlappingSync: false,
  });
  const marked = [...database.getRange()].filter(({ value }) => value.includes(mark));
  expect(marked).toHaveLength(1);
  const [{ key, value }] = marked;
  value[value.indexOf(mark)] ^= 1;
  database.putSync(key, encodeEntry(key.toString('latin1'), decodeEntry(key, value).packed));
  await database.close();
}

/** Kills the others, so that what the member answers is its own. */
async function expectSoundAlone(cluster: Cluster, member: Member, blobs: Blob[]) {
  await Promise.all(cluster.running.filter((other) => other !== member).map((other) => other.end()));
  await agree([member]);
  for (const blob of blobs) await expectReadable(member, blob);
}

test('blobs outlive the replacement of every member, under uploads and downloads', async () => {
  const cluster = await startCluster({ size: 3 });
  const door = await cluster.add({ rings: '' });
  const blobs = [0, 0.2, 2.5, 24].map(newBlob);
  for (const blob of blobs) await expectUploaded(door, blob);
  let isRolling = true;
  let rounds = 0;
  const traffic = (async () => {
    for (; isRolling && rounds < 5000; rounds++) {
      const passing = newBlob(2.2);
      await expectUploaded(door, passing);
      for (const blob of [passing, blobs[rounds % blobs.length]]) await expectReadable(door, blob);
      expect((await door.call(passing.path, { method: 'DELETE' })).status).toBe(204);
    }
  })();
  traffic.catch(() => {});
  for (const old of cluster.members.slice(0, 3)) {
    await whenReady(await cluster.add());
    expect(await old.end('SIGTERM')).toBe(0);
  }
  isRolling = false;
  await traffic;
  expect(rounds).toBeGreaterThan(3);
  const successors = cluster.running.filter((member) => member !== door);
  for (const member of successors) for (const blob of blobs) await expectReadable(member, blob);
  await expectEntries(successors, 1 + 1 + 4 + 25);
});

test('copies that go bad on disk are fetched again, whether their member was running or stopped', async () => {
  const blobs = [newBlob(4), newBlob(0.3)];
  const cluster = await startWithDisks(blobs, 6);
  const corrupt = (member: Member) => member.metric('store_events_total{event="corrupt"}');
  const [first] = cluster.running;
  await flip(first, markIn(blobs[0], 1));
  await flip(first, markIn(blobs[1], 0));
  for (const blob of blobs) await expectReadable(first, blob);
  expect(await corrupt(first)).toBe(2);
  await expectEntries(cluster.running, 6);

  await first.end();
  await flip(first, markIn(blobs[0], 3));
  const again = await addWithDisk(cluster, first.name);
  await agree(cluster.running);
  await expectReadable(again, blobs[0]);
  expect(await corrupt(again)).toBe(1);
  await expectEntries(cluster.running, 6);
  await expectSoundAlone(cluster, again, blobs);
});

test("a copy that passes the disk's checksum and fails its hash is healed from another", async () => {
  const blobs = [newBlob(3), newBlob(0.3)];
  const cluster = await startWithDisks(blobs, 5);
  const [first] = cluster.running;
  for (const mark of [markIn(blobs[0], 2), markIn(blobs[1], 0)])
    await expect.poll(() => readFileSync(fileOf(first)).includes(mark)).toBe(true);
  await first.end();
  await flipUnderChecksum(first, markIn(blobs[0], 2));
  await flipUnderChecksum(first, markIn(blobs[1], 0));
  const again = await addWithDisk(cluster, first.name);
  await agree(cluster.running);
  await whenReady(again);
  for (const blob of blobs) await expectReadable(again, blob);
  expect(await events(again, 'healed')).toBe(2);
  await expectSoundAlone(cluster, again, blobs);
});

test('a blob with no sound copy of a chunk is never read as a success, and an upload mends it', async () => {
  const blob = newBlob(6);
  const cluster = await startWithDisks([blob], 7);
  const [reader, writer] = cluster.running;
  for (const member of cluster.running) await flip(member, markIn(blob, 4));
  await expect(reader.call(blob.path)).rejects.toThrow('aborted');
  const ranged = (chunk: number) =>
    reader.call(blob.path, { headers: { Range: `bytes=${chunk * CHUNK_BYTES}-` } });
  expectProblem(await ranged(4), 500, 'blob_damaged');
  expect((await ranged(5)).status).toBe(206);
  expect([await events(reader, 'damaged'), await events(reader, 'cut')]).toEqual([2, 1]);
  await expectUploaded(writer, blob);
  await expectReadable(reader, blob);
  await expectEntries(cluster.running, 7);
});

test('an upload that does not fit leaves nothing, and a full store can delete', async () => {
  const cluster = await startCluster({ size: 2, spec: { store: { maxMemory: '4Mi' } } });
  const [member] = cluster.running;
  const kept = newBlob(8);
  await expectUploaded(member, kept);
  expect((await upload(member, newBlob(40))).json).toMatchObject({ status: 507, code: 'store_full' });
  await expectEntries(cluster.running, 9);
  await expectReadable(member, kept);

  // Down to the last bytes, so that not even an intent fits.
  let fillers = 0;
  for (let size = CHUNK_BYTES; size >= 8; size /= 2)
    while ((await upload(member, newBlob(size / CHUNK_BYTES))).status === 201) fillers++;
  expect((await member.call(kept.path, { method: 'DELETE' })).status).toBe(204);
  await expectEntries(cluster.running, fillers);
});

test('the chunks of an upload whose member crashed are cleared by members that never had a blob call', async () => {
  const cluster = await startCluster({ size: 3 });
  const [crashed, ...others] = cluster.running;
  beginUpload(crashed, newBlob(6), 5);
  await expectEntries(others, 6);
  await crashed.end();
  await expectEntries(others, 0);
});

test('a member that wakes after its upload was cleared does not store a blob without chunks', async () => {
  const gossip = { probeInterval: '250ms', probeTimeout: '200ms' };
  const cluster = await startCluster({ size: 3, spec: { gossip } });
  const [frozen, ...others] = cluster.running;
  const blob = newBlob(6);
  const begun = beginUpload(frozen, blob, 5);
  await expectEntries(cluster.running, 6);
  frozen.signal('SIGSTOP');
  await expectEntries(others, 0);
  frozen.signal('SIGCONT');
  await agree(cluster.running);
  begun.finish();
  expect(await json(await begun.response)).toMatchObject({ code: 'timeout', delivered: 'no' });
  expectProblem(await others[0].call(blob.path), 404, 'not_found');
  await expectEntries(cluster.running, 0);
});

test('a replica that dies as an upload ends leaves the whole blob or nothing', async () => {
  const cluster = await startCluster({ size: 3, spec: { gossip: { probeInterval: '10s' } } });
  const [member, , frozen] = cluster.running;
  const blob = newBlob(3);
  const { sent, response } = open(member.url, '/v1/blobs?writeQuorum=3', { method: 'POST', keepOpen: true });
  sent.write(blob.content);
  await expectEntries(cluster.running, 4);
  frozen.signal('SIGSTOP');
  sent.end();
  await expect.poll(() => member.metric('blob_calls')).toBe(1);
  await frozen.end();
  const { statusCode } = (await response).resume();
  const { status, body } = await member.call(blob.path);
  expect(status === 200 ? sha256(body) === blob.id : statusCode === 503 && status === 404).toBe(true);
  await expectEntries(cluster.running, status === 200 ? 4 : 0);
});

test('a member that is stopping finishes the upload and the download that it has in hand', async () => {
  const cluster = await startCluster({ size: 3 });
  const [leaving, staying] = cluster.running;
  const [read, written] = [newBlob(80), newBlob(6)];
  await expectUploaded(leaving, read);
  const download = await open(leaving.url, read.path).response;
  const begun = beginUpload(leaving, written, 3);
  await expectEntries(cluster.running, 81 + 4);
  const exited = leaving.end('SIGTERM');
  await expect.poll(() => leaving.call('/v1/self').catch(({ code }) => code)).toBe('ECONNREFUSED');
  // Longer than the lull after which a member with nothing in hand goes.
  await once(AbortSignal.timeout(1000), 'abort');
  expect(await leaving.metric('blob_calls')).toBe(2);
  begun.finish();
  expect(await json(await begun.response)).toMatchObject({ id: written.id });
  expect(sha256(await buffer(download))).toBe(read.id);
  expect(await exited).toBe(0);
  await expectReadable(staying, written);
});

test('a download goes on when its blob is uploaded anew, and is cut when it is deleted', async () => {
  const cluster = await startCluster({ size: 1 });
  const [member] = cluster.running;
  const blob = newBlob(80);
  await expectUploaded(member, blob);
  const [first, second] = await Promise.all([0, 1].map(() => open(member.url, blob.path).response));
  await member.call(blob.path, { method: 'DELETE' });
  await expect(buffer(first)).rejects.toThrow('aborted');
  await expectUploaded(member, blob);
  expect(sha256(await buffer(second))).toBe(blob.id);
});

test.runIf(process.platform === 'linux')(
  'a member streams a blob that is larger than all of its memory',
  async () => {
    const cluster = await startCluster();
    await addWithDisk(cluster, 'holder');
    const door = await cluster.add({ rings: '' });
    const [piece, pieces] = [randomBytes(2 ** 20), 384];
    const [sentHash, readHash] = [createHash('sha256'), createHash('sha256')];
    const { sent, response } = open(door.url, '/v1/blobs', { method: 'POST', keepOpen: true });
    for (let index = 0; index < pieces; index++) {
      sentHash.update(piece);
      if (!sent.write(piece)) await once(sent, 'drain');
    }
    sent.end();
    const id = sentHash.digest('hex');
    expect(await json(await response)).toEqual({ id, size: pieces * piece.length });
    for await (const bytes of await open(door.url, `/v1/blobs/${id}`).response) readHash.update(bytes);
    expect(readHash.digest('hex')).toBe(id);
    const [, peakKiB] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${door.pid}/status`, 'utf8'));
    expect(Number(peakKiB) * 1024).toBeLessThan((pieces * piece.length) / 2);
  },
);

test('a body of no stated length is refused at the first byte past the limit', async () => {
  const pieces = [...Array(MAX_BLOB_BYTES / CHUNK_BYTES).fill(Buffer.alloc(CHUNK_BYTES)), Buffer.alloc(1)];
  const request = Object.assign(Readable.from(pieces), { headers: {} });
  let size = 0;
  const read = async () => {
    for await (const chunk of chunksOf(request, new AbortController().signal)) size += chunk.length;
  };
  await expect(read()).rejects.toMatchObject({ code: 'too_large' });
  expect(size).toBe(MAX_BLOB_BYTES);
});
