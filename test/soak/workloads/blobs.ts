import { createHash, randomBytes } from 'node:crypto';
import { CHUNK_BYTES } from '../../../sidecar/services/blobs/limits.ts';
import { claimOf } from '../checks/at-most-once.ts';
import { Register } from '../checks/register.ts';
import { pick, type Round, type Workload } from '../round.ts';
import { until } from '../until.ts';

/** How many go on to the next round. */
const KEPT = 3;
/** One is a single entry, and the other has a manifest, chunks and an intent. */
const SIZES = [2000, CHUNK_BYTES + 2000];

const sha256 = (content: Buffer) => createHash('sha256').update(content).digest('hex');

/** A blob is whole or absent, as its last upload or deletion says. Each Register is named by its blob's id. */
export function blobs(): Workload {
  const kept: Register[] = [];
  return {
    deeds: ['blob uploads', 'blob downloads'],
    async run(round) {
      const all = [...kept];
      await round.repeat(1, 400, async () => {
        const content = randomBytes(pick(SIZES));
        const blob = new Register(sha256(content));
        const answer = await round.anyMember.ask('/v1/blobs', { method: 'POST', body: content });
        blob.wrote('whole', claimOf(answer));
        if (answer.isOk) round.did('blob uploads');
        all.push(blob);
        kept.push(blob);
        if (kept.length > KEPT) await remove(round, kept, pick(kept));
        const other = pick(all.slice(-2 * KEPT));
        await stateOf(round, other).then(
          (state) => other.read(state, round.report),
          () => {},
        );
      });
      for (const blob of all) {
        // A deletion on a side that lacked the blob has changed nothing.
        if (round.circumstances.has('split') && !kept.includes(blob))
          await until('a blob is deleted again', async () => !(await remove(round, kept, blob)));
        await until('a blob is as it was left', async () => {
          const state = await stateOf(round, blob);
          blob.read(state, round.report);
          return blob.whyNot(state);
        });
        blob.settle();
      }
      // What was in doubt, or could not be deleted, would pile up.
      while (kept.length > KEPT && (await remove(round, kept, kept[0])));
    },
  };
}

async function remove(round: Round, kept: Register[], blob: Register): Promise<boolean> {
  const answer = await round.anyMember.ask(`/v1/blobs/${blob.name}`, { method: 'DELETE' });
  blob.wrote(null, claimOf(answer));
  if (answer.isOk && kept.includes(blob)) kept.splice(kept.indexOf(blob), 1);
  return answer.isOk;
}

async function stateOf(round: Round, { name }: Register): Promise<string | null> {
  const { isOk, code, body, text } = await round.anyMember.ask(`/v1/blobs/${name}`);
  if (code === 'not_found') return null;
  if (code === 'blob_damaged') return 'damaged';
  if (!isOk) throw new Error(text);
  if (sha256(body) !== name) round.report(`blob ${name} came with other bytes`);
  round.did('blob downloads');
  return 'whole';
}
