// How far a feed has been read, as a record that only the feed's newest owner can write.
import { Ringside } from 'ringside-k8s/client';

const checkpoints = new Ringside().records('checkpoint:');

/** Resolves to `{position, save}`. Both this and `save` throw `stale_fence` once a later owner has claimed it. */
export async function claimCheckpoint(feed, fence) {
  // Only a write raises the record's fence. After a mere read, the last owner could still change it.
  let saved = await checkpoints.update(feed, (position = 0) => position, { fence });
  return {
    get position() {
      return saved.value;
    },
    async save(position) {
      // The fence stops earlier owners. The version stops a late write of this owner's own.
      saved = await checkpoints.set(feed, position, { fence, ifVersion: saved.version });
    },
  };
}
