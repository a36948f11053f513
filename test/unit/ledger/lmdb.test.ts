import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { encode } from '@msgpack/msgpack';
import { open } from 'lmdb';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { MAX_CALLS } from '../../../sidecar/ledger/checked-ledger.ts';
import { VIEW_KEY } from '../../../sidecar/ledger/ledger.ts';
import { ledgerFile } from '../../../sidecar/ledger/lmdb/lmdb-backend.ts';
import { MAX_KEPT_CHANGES } from '../../../sidecar/ledger/lmdb/store.ts';
import { Metrics } from '../../../sidecar/telemetry/metrics.ts';
import { done, problem, put, textOf } from '../../support/ledger/calls.ts';
import { ledgerOf } from '../../support/ledger/open.ts';
import { ledgerInProcess } from '../../support/ledger/process.ts';
import { ledgerSuite } from '../../support/ledger/suite.ts';

const canTrace = spawnSync('strace', ['-o', '/dev/null', 'true']).status === 0;
const root = mkdtempSync(join(tmpdir(), 'ringside-lmdb-'));
const freshStore = () => ({ backend: 'lmdb', path: join(mkdtempSync(join(root, 'store-')), 'not', 'yet') });

const shared = freshStore();
const a = ledgerOf(shared);
const b = ledgerInProcess(shared);

afterAll(async () => {
  await b.kill();
  rmSync(root, { recursive: true });
});

ledgerSuite(() => ({
  a,
  b,
  stranger: ledgerOf(shared, { cluster: 'Test' }),
  async forgetChanges() {
    for (let count = 0; count < MAX_KEPT_CHANGES; count += 512)
      await Promise.all(
        Array.from({ length: 512 }, (_, index) => done(put(a, `filler/${count + index}`, ''))),
      );
    return a;
  },
}));

test('what a process acknowledged survives its being killed in the middle of writing', async () => {
  const store = freshStore();
  const writer = ledgerInProcess(store);
  const version = await done(put(writer, 'key', 'kept'));
  await Promise.race(
    Array.from({ length: 20 }, (_, index) => put(writer, `more/${index}`, new Uint8Array(100_000))),
  );
  await writer.kill();
  const heir = ledgerOf(store);
  expect(textOf(await heir.get('key'))).toBe('kept');
  expect(await done(put(heir, 'key', 'next', version))).toBeGreaterThan(version + 1);
});

test('a process that crashes in a write ends, and holds up no other', async () => {
  const store = freshStore();
  const writer = ledgerInProcess(store);
  onTestFinished(() => writer.kill());
  await done(put(writer, 'key', ''));
  await writer.crashWhilePutting({ key: 'last', value: Uint8Array.of(1), writeId: 'w', expected: 'absent' });
  expect(await put(ledgerOf(store), 'next', '')).toMatchObject({ outcome: 'done' });
});

test('closing lets the writes under way end, and refuses later ones', async () => {
  const ledger = ledgerOf(freshStore());
  await done(put(ledger, 'key', ''));
  const writing = put(ledger, 'during', '');
  await setImmediate();
  await ledger.close();
  expect(await ledger.get('during')).toMatchObject({ version: await done(writing) });
  await expect(put(ledger, 'after', '')).rejects.toMatchObject(problem('ledger_unavailable', /leaving/));
});

test.skipIf(!canTrace)("a process that is slow to open the file undoes no other's write", async () => {
  const store = freshStore();
  const writer = ledgerInProcess(store);
  // Between reading the header and using it, LMDB maps the file. With -D the traced program keeps its process id.
  const delay = ['-P', ledgerFile(store.path, 'test'), '-e', 'inject=mmap:delay_enter=200000'];
  const opener = ledgerInProcess(store, 'unlimited', ['strace', '-D', '-o', '/dev/null', ...delay]);
  onTestFinished(() => Promise.all([writer.kill(), opener.kill()]));
  let version = await done(put(writer, 'key', ''));
  let isOpen = false;
  const opening = opener.get('key').finally(() => (isOpen = true));
  // With rests, since a write that is under way puts the number right again.
  for (; !isOpen; await sleep(50)) version = await done(put(writer, 'key', '', version));
  await opening;
  version = await done(put(writer, 'key', '', version));
  expect(await opener.get('key')).toMatchObject({ version });
});

test('a full disk is an error of the write, and the member lives on', async () => {
  const ledger = ledgerInProcess(freshStore(), '8000');
  onTestFinished(() => ledger.kill());
  let refusal;
  let count = 0;
  while (!refusal && ++count < 50)
    await put(ledger, `key/${count}`, new Uint8Array(250_000)).catch((error) => (refusal = error));
  expect(refusal).toMatchObject(problem('store_full'));
  expect(await ledger.get(`key/${count}`)).toBeUndefined();
  expect(await ledger.get('key/1')).toMatchObject({ version: 1 });
});

test('a store is new until it has lost a view', async () => {
  const ledger = ledgerOf(freshStore());
  const view = await done(put(ledger, VIEW_KEY, ''));
  await done(ledger.delete('lock', await done(put(ledger, 'lock', ''))));
  expect(await ledger.isNew()).toBe(true);
  await done(ledger.delete(VIEW_KEY, view));
  await done(put(ledger, VIEW_KEY, ''));
  expect(await ledger.isNew()).toBe(false);
});

test('a store of a later format is neither read nor written', async () => {
  const store = freshStore();
  const ledger = ledgerOf(store);
  await done(put(ledger, 'key', ''));
  const options = { encoding: 'binary', keyEncoding: 'binary', overlappingSync: false, noSubdir: true };
  await open({ path: ledgerFile(store.path, 'test'), ...options }).put(
    Buffer.from('head'),
    encode({ format: 2 }),
  );
  const refusal = problem('ledger_unavailable', /has format 2.*upgrade Ringside/);
  await expect(ledger.get('key')).rejects.toMatchObject(refusal);
  await expect(put(ledger, 'other', '')).rejects.toMatchObject(refusal);
});

test('a member stops using a store whose file was deleted', async () => {
  const store = freshStore();
  const ledger = ledgerOf(store);
  await done(put(ledger, VIEW_KEY, ''));
  rmSync(store.path, { recursive: true });
  await expect(ledger.get(VIEW_KEY)).rejects.toMatchObject(
    problem('ledger_unavailable', /deleted or replaced/),
  );
});

test('a folder that is not given, or cannot be made, is explained, and is tried again', async () => {
  await expect(ledgerOf({ backend: 'lmdb' }).get('key')).rejects.toMatchObject(
    problem('ledger_unavailable', /set ledger.path/),
  );
  const path = join(root, 'a-file');
  writeFileSync(path, '');
  const ledger = ledgerOf({ backend: 'lmdb', path });
  await expect(ledger.get('key')).rejects.toMatchObject(problem('ledger_unavailable', /cannot open.*a-file/));
  rmSync(path);
  expect(await ledger.get('key')).toBeUndefined();
});

test('calls past the limit are refused and counted, but never those of the view', async () => {
  const metrics = new Metrics();
  const ledger = ledgerOf(freshStore(), { metrics });
  const keys = [...Array.from({ length: MAX_CALLS + 1 }, () => 'key'), VIEW_KEY];
  const results = await Promise.allSettled(keys.map((key) => ledger.get(key)));
  expect(results.slice(-3)).toMatchObject([
    { status: 'fulfilled' },
    { reason: problem('overloaded') },
    { status: 'fulfilled' },
  ]);
  const text = await metrics.render();
  expect(text).toContain('ringside_ledger_calls_total{operation="get",result="overloaded"} 1\n');
  expect(text).toContain('ringside_ledger_calls_in_flight 0\n');
});
