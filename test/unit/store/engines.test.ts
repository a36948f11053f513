import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { encode } from '@msgpack/msgpack';
import fc from 'fast-check';
import { open } from 'lmdb';
import { expect, onTestFinished, test } from 'vitest';
import { withChecksum } from '../../../sidecar/disk/checksum.ts';
import type { Engine } from '../../../sidecar/store/core/engine.ts';
import { makeEntry } from '../../../sidecar/store/core/entry.ts';
import { idOf, partitionIn, startOf } from '../../../sidecar/store/core/id.ts';
import { HEAD_KEY } from '../../../sidecar/store/engines/data-file.ts';
import { LmdbEngine } from '../../../sidecar/store/engines/lmdb-engine.ts';
import { MemoryEngine } from '../../../sidecar/store/engines/memory-engine.ts';

const IDENTITY = { cluster: 'docs', partitions: 2 };

function newPath(): string {
  const folder = mkdtempSync(join(tmpdir(), 'ringside-store-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, 'store.mdb');
}

const flush = (engine: Engine) => new Promise((resolve) => engine.flush(resolve));
const packedOf = (id: string, value: string) =>
  makeEntry({ id, version: 1, writer: 1, expiresAtMs: 0, isEvictable: false, isSole: false, type: '', value })
    .packed;

const id = fc
  .string({ unit: fc.constantFrom('a', 'b', 'é'), minLength: 1, maxLength: 3 })
  .map((key) => idOf('m', key, 2));
const step = fc.record({ id, value: fc.option(fc.string()), isFlushed: fc.nat(9).map((roll) => roll === 0) });

test.each([
  ['memory', () => new MemoryEngine(2)],
  ['lmdb', () => new LmdbEngine(newPath(), IDENTITY)],
])('the %s engine behaves as a sorted map, flushed or not', async (_name, create) => {
  const engine: Engine = create();
  const model = new Map<string, string>();
  const property = fc.asyncProperty(fc.array(step), id, async (steps, probe) => {
    for (const { id: each, value, isFlushed } of steps) {
      if (value === null) model.delete(each);
      else model.set(each, packedOf(each, value));
      if (value === null) engine.remove(each);
      else engine.put(each, packedOf(each, value));
      expect(isFlushed ? await flush(engine) : undefined).toBeUndefined();
    }
    expect(engine.get(probe)).toBe(model.get(probe));
    for (const from of [probe, startOf(0)]) {
      const ids = [...model.keys()].filter((each) => each >= from && partitionIn(each) === partitionIn(from));
      expect([...engine.range(from)]).toEqual(ids.sort().map((each) => model.get(each)));
    }
  });
  await fc.assert(property, { numRuns: 60 });
  await flush(engine);
});

test('a copy whose bytes have changed on the disk is dropped and reported, not returned', async () => {
  const path = newPath();
  const engine = new LmdbEngine(path, IDENTITY);
  const [bad, good] = ['bad', 'good'].map((key) => idOf('m', key, 2));
  engine.put(bad, packedOf(bad, 'precious'));
  engine.put(good, packedOf(good, 'fine'));
  await flush(engine);
  writeFileSync(path, readFileSync(path, 'latin1').replaceAll('precious', 'previous'), {
    encoding: 'latin1',
    flag: 'r+',
  });
  const reported = [];
  engine.onCorrupt = (packed) => reported.push(packed);
  expect([engine.get(bad), engine.get(bad), engine.get(good)]).toEqual([
    undefined,
    undefined,
    packedOf(good, 'fine'),
  ]);
  expect(reported).toHaveLength(1);
  await flush(engine);
});

test.each([
  ['a later release', { format: 2 }, /has format 2, and this release reads up to 1/],
  [
    'another cluster',
    { format: 1, ...IDENTITY, cluster: 'chat', memo: null },
    /belongs to the cluster "chat"/,
  ],
  ['other partitions', { format: 1, ...IDENTITY, partitions: 8, memo: null }, /has 8 partitions/],
  ['something else', 'text', /is damaged/],
])('the file of %s is refused, and left as it is', (_name, head, cause) => {
  const path = newPath();
  open({ path, noSubdir: true, encoding: 'binary', keyEncoding: 'binary', overlappingSync: false }).putSync(
    Buffer.from(HEAD_KEY, 'latin1'),
    withChecksum(Buffer.from(HEAD_KEY, 'latin1'), encode(head)),
  );
  const before = readFileSync(path);
  expect(() => new LmdbEngine(path, IDENTITY)).toThrow(cause);
  expect(readFileSync(path).equals(before)).toBe(true);
});
