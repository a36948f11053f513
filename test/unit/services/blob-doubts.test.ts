/** Real members cannot be made to fail at each single write of a call, so the store here is a table. */
import { expect, test } from 'vitest';
import { readManifest, readSpan } from '../../../sidecar/services/blobs/download.ts';
import { Entries, atVersion, put, touch } from '../../../sidecar/services/blobs/entries.ts';
import { Intent, decodePlan, settle } from '../../../sidecar/services/blobs/intent.ts';
import { CHUNK_BYTES } from '../../../sidecar/services/blobs/limits.ts';
import { digestOf } from '../../../sidecar/services/blobs/manifest.ts';
import { removeBlob } from '../../../sidecar/services/blobs/removal.ts';
import { Space } from '../../../sidecar/services/blobs/spaces.ts';
import { ChunkedUpload } from '../../../sidecar/services/blobs/upload.ts';
import { idOf, spaceIn } from '../../../sidecar/store/core/id.ts';
import { decide, type Operation, type Outcome } from '../../../sidecar/store/core/operation.ts';
import { sha256 } from '../../support/blobs.ts';

const CHUNKS = ['a'.repeat(CHUNK_BYTES), 'b'];
const BLOB = sha256(Buffer.from(CHUNKS.join('')));
const DOUBT: Outcome = { status: 'doubtful', code: 'no_quorum', detail: 'A replica crashed.' };

class Table {
  readonly rows = new Map();
  writes = 0;

  apply(operation: Operation): Outcome {
    const content = decide(operation, this.rows.get(operation.id), 0);
    if ('status' in content) return content;
    this.rows.set(operation.id, { ...content, id: operation.id, version: ++this.writes });
    return { status: 'done', isApplied: true, ...content, version: this.writes };
  }

  live(space: string) {
    return [...this.rows.values()].filter(({ id, value }) => value !== undefined && spaceIn(id) === space);
  }

  entries(apply: (operation: Operation) => Outcome | Promise<Outcome> = (each) => this.apply(each)) {
    const store = {
      idOf: (space, key) => idOf(space, key, 16),
      perform: apply,
      submit: (operations) => Promise.all(operations.map(apply)),
    };
    return new Entries(store, { timeoutMs: 1 }, { add() {} });
  }

  async runJanitor() {
    for (const { id, value, version } of this.live(Space.intents)) {
      this.apply(touch(id, atVersion(version)));
      await settle(this.entries(), id, decodePlan(id, value));
    }
  }

  /** Which it is: the whole blob, or no trace of it. Anything else fails. */
  async expectWholeOrNothing(): Promise<boolean> {
    const isThere = this.live(Space.manifests).some(({ value }) => value !== '');
    expect([this.live(Space.chunks).length, this.live(Space.intents).length]).toEqual([isThere ? 2 : 0, 0]);
    if (!isThere) return false;
    const manifest = await readManifest(this.entries(), BLOB, 'first');
    let content = '';
    for await (const chunk of readSpan(this.entries(), BLOB, manifest, { start: 0, end: manifest.size }))
      content += chunk;
    expect(sha256(Buffer.from(content))).toBe(BLOB);
    return true;
  }
}

async function* content() {
  yield* CHUNKS;
}

const CALLS = {
  upload: (entries: Entries) =>
    new ChunkedUpload(entries, new Intent(entries, 'owner'), new AbortController().signal).run(content()),
  deletion: (entries: Entries) => removeBlob(entries, new Intent(entries, 'owner'), BLOB),
};

const FAULTS = ['applied', 'lost', 'late', 'crash', 'janitor', 'rival upload', 'rival deletion'] as const;

test.for([
  ['upload', false],
  ['upload', true],
  ['deletion', true],
] as const)(
  '%s (stored before: %s) ends whole or leaves nothing, whichever write is hit',
  async ([call, isStored]) => {
    const prepare = async () => {
      const table = new Table();
      if (isStored) await CALLS.upload(table.entries());
      return table;
    };
    const unharmed = await prepare();
    const before = unharmed.writes;
    await CALLS[call](unharmed.entries());
    expect(unharmed.writes - before).toBeGreaterThan(4);
    for (const fault of FAULTS) {
      for (let hit = 0; hit < unharmed.writes - before; hit++) {
        const table = await prepare();
        let late: Operation | undefined;
        let writes = 0;
        const faulty = table.entries(async (operation) => {
          const index = operation.op === 'get' ? -1 : writes++;
          if (fault === 'crash' && writes > hit) return DOUBT;
          if (index !== hit) return table.apply(operation);
          if (fault === 'applied') table.apply(operation);
          // A write of the manifest is the one that a janitor must fence.
          else if (fault === 'late' && spaceIn(operation.id) === Space.manifests) late = operation;
          if (['applied', 'lost', 'late'].includes(fault)) return DOUBT;
          if (fault === 'janitor') await table.runJanitor();
          else await CALLS[fault === 'rival upload' ? 'upload' : 'deletion'](table.entries());
          return table.apply(operation);
        });
        const isAnswered = await CALLS[call](faulty).then(
          () => true,
          () => false,
        );
        await table.runJanitor();
        if (late) table.apply(late);
        const isThere = await table.expectWholeOrNothing();
        const isUndisputed = isAnswered && !fault.startsWith('rival');
        expect(isThere, `${fault} at write ${hit}`).toBe(isUndisputed ? call === 'upload' : isThere);
        expect(isAnswered || !fault.startsWith('rival'), `${fault} at write ${hit}`).toBe(true);
      }
    }
  },
);

test('a manifest of a newer format is neither read, replaced nor deleted', async () => {
  const table = new Table();
  const entries = table.entries();
  const body = '{"format":2}\n';
  const value = digestOf(BLOB + body) + body;
  table.apply(put(entries.idOf(Space.manifests, BLOB), value));
  for (const call of [CALLS.upload, CALLS.deletion, () => readManifest(entries, BLOB, 'quorum')])
    await expect(call(entries)).rejects.toMatchObject({ code: 'newer_format' });
  expect(table.live(Space.manifests)).toMatchObject([{ value }]);
  expect(table.live(Space.chunks)).toEqual([]);
});
