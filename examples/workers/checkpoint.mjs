// How far a feed has been read, as a record that only the feed's newest owner can write.
import { callSidecar } from './sidecar.mjs';

/** Resolves to `{position, save}`. Both this and `save` throw `stale_fence` once a later owner has claimed it. */
export async function claimCheckpoint(feed, fence) {
  const path = `/v1/records/${encodeURIComponent(`checkpoint:${feed}`)}?fence=${fence}`;
  const found = await callSidecar(path).catch((error) => {
    if (error.code !== 'not_found') throw error;
  });
  let version = found?.headers.get('ETag');
  const checkpoint = {
    position: found ? Number(await found.text()) : 0,
    async save(position) {
      // The fence stops earlier owners. The version stops a late write of this owner's own.
      const headers = version ? { 'If-Match': version } : { 'If-None-Match': '*' };
      const saved = await callSidecar(path, { method: 'PUT', headers, body: String(position) });
      version = saved.headers.get('ETag');
      checkpoint.position = position;
    },
  };
  // Only a write raises the record's fence. Until then the last owner could still change what was read.
  await checkpoint.save(checkpoint.position);
  return checkpoint;
}
