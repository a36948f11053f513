import { text } from 'node:stream/consumers';
import { afterEach, expect, test } from 'vitest';
import { CHUNK_BYTES, MAX_BLOB_BYTES, MAX_STREAMS } from '../../../sidecar/services/blobs/limits.ts';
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
import type { Cluster } from '../../support/cluster.ts';
import { open } from '../../support/http.ts';
import { expectProblem } from '../../support/problems.ts';

/** The store must be empty, and the cluster have two members. */
export function testBlobRoutes(cluster: Cluster) {
  const at = (index: number) => cluster.running[index % 2];
  const remove = ({ path }: Blob, via = 0) => at(via).call(path, { method: 'DELETE' });
  afterEach(() => expectEntries(cluster.running, 0));

  test.for([
    [0, 1],
    [0.01, 1],
    [1, 1],
    [1 + 1 / CHUNK_BYTES, 3],
    [2, 3],
    [17.5, 19],
  ])('a blob of %d chunks is kept once, in %d entries, until it is deleted', async ([chunks, entries]) => {
    const blob = newBlob(chunks);
    const { headers } = await upload(at(0), blob, { 'Content-Type': 'application/json' });
    expect(headers).toMatchObject({ location: blob.path, etag: `"${blob.id}"` });
    await expectUploaded(at(1), blob);
    await expectEntries(cluster.running, entries);
    await expectReadable(at(1), blob);
    expect(await at(0).call(blob.path, { method: 'HEAD' })).toMatchObject({
      status: 200,
      headers: { 'content-length': `${blob.content.length}`, 'content-security-policy': 'sandbox' },
    });
    expect([(await remove(blob)).status, (await remove(blob)).status]).toEqual([204, 204]);
    expectProblem(await at(1).call(blob.path), 404, 'not_found');
    expect((await at(1).call(blob.path, { method: 'HEAD' })).status).toBe(404);
  });

  test.for([0.5, 3.5])('ranges and conditions work on a blob of %d chunks', async (chunks) => {
    const blob = newBlob(chunks);
    const size = blob.content.length;
    const etag = `"${blob.id}"`;
    await expectUploaded(at(0), blob);
    const get = (headers) => at(1).call(blob.path, { headers });
    const edge = Math.min(CHUNK_BYTES, size - 10);
    for (const [range, start, end] of [
      ['0-0', 0, 1],
      [`${edge - 1}-${edge}`, edge - 1, edge + 1],
      [`${edge}-`, edge, size],
      [`7-${size + 100}`, 7, size],
      ['-5', size - 5, size],
      [`-${size + 1}`, 0, size],
    ] as const) {
      const { status, headers, body } = await get({ Range: `bytes=${range}`, 'If-Range': etag });
      expect([status, headers['content-range'], sha256(body)], range).toEqual([
        206,
        `bytes ${start}-${end - 1}/${size}`,
        sha256(blob.content.subarray(start, end)),
      ]);
    }
    for (const Range of [`bytes=${size}-`, 'bytes=-0']) {
      const refused = await get({ Range });
      expectProblem(refused, 416, 'range_not_satisfiable');
      expect(refused.headers['content-range']).toBe(`bytes */${size}`);
    }
    const ignored = ['bytes=5-1', 'bytes=0-1,4-5', 'lines=0-1', 'bytes=-'].map((Range) => ({ Range }));
    for (const headers of [...ignored, { Range: 'bytes=0-1', 'If-Range': `W/${etag}` }]) {
      const { status, body } = await get(headers);
      expect([status, body.length], headers.Range).toEqual([200, size]);
    }
    expect(await get({ 'If-None-Match': etag })).toMatchObject({ status: 304, headers: { etag } });
    expectProblem(await get({ 'If-Match': '"other"' }), 412, 'precondition_failed');
    await remove(blob);
  });

  test('a bad id is refused, and so is a blob past the limit, before its body comes', async () => {
    expectProblem(await at(0).call('/v1/blobs/abc'), 400, 'invalid_request');
    const headers = { 'Content-Length': MAX_BLOB_BYTES + 1 };
    const { sent, response } = open(at(0).url, '/v1/blobs', { method: 'POST', keepOpen: true, headers });
    expect(JSON.parse(await text(await response))).toMatchObject({ code: 'too_large', delivered: 'no' });
    sent.destroy();
  });

  test('an upload that is aborted, or misses its deadline, leaves nothing', async () => {
    const aborted = beginUpload(at(0), newBlob(4), 3);
    await expectEntries(cluster.running, 4);
    aborted.sent.destroy();
    await expectEntries(cluster.running, 0);
    const late = beginUpload(at(0), newBlob(4), 3, { 'Ringside-Timeout': '100ms' });
    late.sent.on('error', () => {});
    expect((await late.response).headers['ringside-error']).toBe('timeout');
    late.sent.destroy();
  });

  test('one stream too many is refused, and small blobs still pass', async () => {
    const [large, small] = [newBlob(3), newBlob(0.1)];
    const begun = Array.from({ length: MAX_STREAMS }, () => beginUpload(at(0), large, 2));
    await expectEntries(cluster.running, 3 * MAX_STREAMS);
    expectProblem(await upload(at(0), large), 503, 'overloaded', 'no');
    await expectUploaded(at(0), small);
    for (const { finish } of begun) finish();
    for (const { response } of begun) expect((await response).resume().statusCode).toBe(201);
    await expectEntries(cluster.running, 4 + 1);
    await Promise.all([remove(large), remove(small)]);
  });

  test('uploads and deletions that race leave the whole blob, or nothing', async () => {
    const blob = newBlob(1.1);
    const repeat = async (step: () => Promise<unknown>) => {
      for (let round = 0; round < 10; round++) await step();
    };
    const deleteIt = async (via: number) => expect((await remove(blob, via)).status).toBe(204);
    await Promise.all(
      [0, 1, 2, 3].map((via) => repeat(() => expectUploaded(at(via), blob).then(() => deleteIt(via + 1)))),
    );
    await expectEntries(cluster.running, 0);
    await Promise.all([repeat(() => deleteIt(0)), repeat(() => expectUploaded(at(1), blob))]);
    const { status, body } = await at(0).call(blob.path);
    expect(status === 404 || sha256(body) === blob.id).toBe(true);
    await expectEntries(cluster.running, status === 404 ? 0 : 3);
    await deleteIt(0);
  });
}
