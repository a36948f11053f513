import { closeSync, mkdtempSync, openSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { withChecksum } from '../../../sidecar/disk/checksum.ts';
import { Damage } from '../../../sidecar/disk/damage.ts';
import { LmdbFile } from '../../../sidecar/disk/lmdb-file.ts';
import { checkPages } from '../../../sidecar/disk/lmdb-pages.ts';

const root = mkdtempSync(join(tmpdir(), 'ringside-damage-'));
afterAll(() => rmSync(root, { recursive: true }));

const OPTIONS = { head: { key: Buffer.from('head'), value: Buffer.from('1') }, maxReaders: 8 };
/** More of both with RINGSIDE_TEST_EFFORT=50. */
const EFFORT = Number(process.env.RINGSIDE_TEST_EFFORT ?? 1);
const newPath = () => join(mkdtempSync(join(root, 'file-')), 'data.mdb');

function check(path: string) {
  const descriptor = openSync(path, 'r');
  try {
    checkPages(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function write({ database }: LmdbFile, changes: { key: string; bytes: number | null }[]) {
  database.transactionSync(() => {
    for (const change of changes) {
      const key = Buffer.from(change.key);
      if (change.bytes === null) database.removeSync(key);
      else database.putSync(key, withChecksum(key, Buffer.alloc(change.bytes, change.key)));
    }
  });
}

const contentOf = ({ database }: LmdbFile) =>
  [...database.getKeys()].map((key) => ({ key, value: database.get(key).toString('latin1') }));

test('no file that LMDB wrote is taken for damaged', async () => {
  const file = new LmdbFile(newPath(), OPTIONS);
  const change = fc.record({
    key: fc.nat(2000).map((number) => `k${number}`.padEnd(number % 7 === 0 ? 900 : 0, '.')),
    bytes: fc.option(fc.oneof(fc.nat(60), fc.nat(3000), fc.nat(40_000)), { freq: 3 }),
  });
  const property = fc.property(fc.array(change, { maxLength: 150, size: 'max' }), (changes) => {
    write(file, changes);
    check(file.path);
  });
  fc.assert(property, { numRuns: 30 * EFFORT, endOnFailure: true });
  expect(file.database.getStats()).toMatchObject({ treeDepth: expect.toSatisfy((depth) => depth > 1) });
  file.database.clearSync();
  check(file.path);
  await file.close();
});

async function soundFile() {
  const file = new LmdbFile(newPath(), OPTIONS);
  for (let round = 1; round <= 6; round++)
    write(
      file,
      Array.from({ length: 40 }, (_, index) => ({
        key: `key-${(index * round * 7) % 150}`,
        bytes: index === 3 ? 5000 : index % 9 === 0 ? null : 40 + round,
      })),
    );
  const content = contentOf(file);
  const { pageSize } = file.database.getStats();
  await file.close();
  return { bytes: readFileSync(file.path), content, pageSize };
}

/** A change must be refused, or do no harm, or be confined to one entry, where the checksum finds it. */
async function outcomeOf(path: string, bytes: Buffer, content: ReturnType<typeof contentOf>) {
  writeFileSync(path, bytes);
  let file;
  try {
    file = new LmdbFile(path, OPTIONS);
  } catch (error) {
    if (!(error instanceof Damage)) throw error;
  }
  expect(readFileSync(path).equals(bytes)).toBe(true);
  if (!file) return 'refused';
  const found = contentOf(file);
  await file.close();
  expect(found.length).toBe(content.length);
  const changed = found.filter(
    ({ key, value }, index) => !key.equals(content[index].key) || value !== content[index].value,
  );
  for (const { key, value } of changed)
    expect(withChecksum(key, Buffer.from(value.slice(0, -4), 'latin1')).toString('latin1')).not.toBe(value);
  return changed.length === 0 ? 'harmless' : 'checksum';
}

test('a file that is cut anywhere, or has any page zeroed, is refused and left alone, or has lost nothing', async () => {
  const { bytes, content, pageSize } = await soundFile();
  const path = newPath();
  for (const length of [0, 1, 100, pageSize, pageSize + 200, 2 * pageSize])
    expect(await outcomeOf(path, bytes.subarray(0, length), content)).toBe('refused');
  const outcomes = [];
  for (let at = 0; at < bytes.length; at += pageSize) {
    expect(await outcomeOf(path, bytes.subarray(0, at + 50), content)).not.toBe('checksum');
    outcomes.push(await outcomeOf(path, Buffer.from(bytes).fill(0, at, at + pageSize), content));
  }
  expect(outcomes.slice(0, 2)).toEqual(['refused', 'refused']);
  expect(new Set(outcomes)).toEqual(new Set(['refused', 'harmless', 'checksum']));
});

test('no flipped bit is believed, and none takes the file back a transaction', async () => {
  const { bytes, content, pageSize } = await soundFile();
  const path = newPath();
  const flip = (at: number, bit: number) => {
    const flipped = Buffer.from(bytes);
    flipped[at] ^= 1 << bit;
    return outcomeOf(path, flipped, content);
  };
  const transactionAt = 152;
  for (const at of [transactionAt, pageSize + transactionAt])
    for (let bit = 0; bit < 8; bit++) expect(await flip(at, bit)).toBe('refused');
  // Most of the structure is at the two ends of a page.
  const offset = fc.oneof(
    fc.nat(168),
    fc.nat(pageSize - 1),
    fc.integer({ min: pageSize - 64, max: pageSize - 1 }),
  );
  const page = fc.oneof(fc.nat(1), fc.nat(bytes.length / pageSize - 1));
  const property = fc.asyncProperty(page, offset, fc.nat(7), async (number, at, bit) => {
    await flip(number * pageSize + at, bit);
  });
  await fc.assert(property, { numRuns: 150 * EFFORT });
});

test('a garbled lock file is made anew, and a new file leaves no draft', async () => {
  const { bytes, content } = await soundFile();
  const path = newPath();
  await new LmdbFile(path, OPTIONS).close();
  expect(readdirSync(join(path, '..'))).toEqual(['data.mdb', 'data.mdb-lock']);
  for (const lock of [Buffer.of(), Buffer.alloc(10_000, 0xa5)]) {
    writeFileSync(`${path}-lock`, lock);
    expect(await outcomeOf(path, bytes, content)).toBe('harmless');
  }
});
