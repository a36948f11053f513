/** How a key's last move appears in the API. */
import * as z from 'zod';
import { CHANGE_KINDS, describeChange } from '../../placement/changes.ts';
import type { Move } from '../../placement/history.ts';
import { ownerSchema, ownerView } from '../views.ts';

export const MAX_CAUSES = 8;

export const explanationSchema = z.object({
  since: z.int().describe('This member remembers every move after this instant. Unix milliseconds.'),
  moved: z
    .object({
      at: z.int().describe('When this member learned of it. Unix milliseconds.'),
      previousOwner: ownerSchema.nullable().describe('Null if the ring had no owners.'),
      why: z.string(),
      causes: z
        .array(
          z.object({
            member: z.string(),
            change: z.enum(CHANGE_KINDS),
            from: z.number().optional(),
            to: z.number().optional(),
          }),
        )
        .describe(`At most ${MAX_CAUSES}.`),
    })
    .nullable()
    .describe("The key's last move. Null if it has not moved since then."),
});

export function explanationView(sinceMs: number, move: Move | undefined): z.output<typeof explanationSchema> {
  if (!move) return { since: sinceMs, moved: null };
  const previousOwner = move.from ? ownerView(move.from) : null;
  const causes = move.causes.slice(0, MAX_CAUSES);
  const unlisted = move.causes.length - causes.length;
  const events = [...causes.map(describeChange), ...(unlisted > 0 ? [`${unlisted} more changed`] : [])];
  return {
    since: sinceMs,
    moved: { at: move.atMs, previousOwner, why: events.join(', ') + effectOf(move), causes },
  };
}

function effectOf({ from, isIndirect }: Move): string {
  if (!from) return ', which gave the ring owners';
  return isIndirect ? ', which shifted the shares of other members' : '';
}
