import { createHash, randomBytes } from 'node:crypto';
import { expect } from 'vitest';
import { CHUNK_BYTES } from '../../sidecar/services/blobs/limits.ts';
import { open } from './http.ts';
import type { Member } from './member.ts';

export function sha256(content: Buffer): string {
  return createHash('sha256').update(content).digest('hex');
}

export function newBlob(chunks: number) {
  const content = randomBytes(Math.round(chunks * CHUNK_BYTES));
  const id = sha256(content);
  return { content, id, path: `/v1/blobs/${id}` };
}

export type Blob = ReturnType<typeof newBlob>;

export function upload(member: Member, { content }: Blob, headers = {}) {
  return member.call('/v1/blobs', { method: 'POST', body: content, headers });
}

export async function expectUploaded(member: Member, blob: Blob) {
  const { status, json } = await upload(member, blob);
  expect({ status, json }).toEqual({ status: 201, json: { id: blob.id, size: blob.content.length } });
}

/** By its hash, since comparing large buffers takes long. */
export async function expectReadable(member: Member, { id, path }: Blob) {
  const { status, body } = await member.call(path);
  expect([status, sha256(body)], member.name).toEqual([200, id]);
}

/** An upload that has sent `chunks` of its content, and waits. */
export function beginUpload(member: Member, { content }: Blob, chunks: number, headers = {}) {
  const { sent, response } = open(member.url, '/v1/blobs', { method: 'POST', keepOpen: true, headers });
  response.catch(() => {});
  sent.write(content.subarray(0, chunks * CHUNK_BYTES));
  return { sent, response, finish: () => void sent.end(content.subarray(chunks * CHUNK_BYTES)) };
}

/** For rings in which every member has every entry. */
export async function expectEntries(members: Member[], count: number) {
  await expect
    .poll(() => Promise.all(members.map((member) => member.metric('store_entries'))))
    .toEqual(members.map(() => count));
}
