import * as z from 'zod';
import { identifier, section } from '../config/fields.ts';
import type { Spec } from '../config/spec.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import type { PartitionSet } from '../ownership/core/partition-set.ts';
import type { Notice } from '../ownership/core/protocol.ts';
import { MAX_PARTITIONS_PER_EVENT } from '../ownership/core/releases.ts';
import type { Ownership } from '../ownership/ownership.ts';
import type { Routes } from './api.ts';
import { EventStream } from './event-stream.ts';

export const MAX_OWNERSHIP_READERS = 256;

const DESCRIPTION = [
  '`snapshot`: `{mode, partitionCount, partitions, stale, fence, more}`.',
  '`acquired`: `{partitions, fence}`.',
  '`releasing`: `{handoff, partitions, deadline}`.',
  '`released`: `{partitions, acknowledged}`.',
  '`lost`: `{partitions, reason}`.',
].join(' ');

const saverName = identifier(63);

/** The stream of this member's partitions, and the app's acknowledgements. `instance` is this member's. */
export function ownershipRoutes(ownership: Ownership, spec: Spec, instance: string): Routes {
  // With the instance in it, an acknowledgement meant for an earlier process cannot match.
  const prefix = `${instance}-`;
  const tell = (stream: EventStream, notice: Notice): void => {
    for (const partitions of pagesOf(notice.partitions))
      stream.send(notice.type, dataOf(notice, partitions, prefix));
  };

  return (api) => {
    api.get(
      '/v1/ownership',
      {
        exposeHeadRoute: false,
        schema: {
          summary: "A stream of this member's partitions on the default ring",
          querystring: section({
            ack: saverName.optional().describe('Makes hand-offs wait for an acknowledgement in this name.'),
          }),
          response: {
            200: { description: DESCRIPTION, content: { 'text/event-stream': { schema: z.string() } } },
          },
        },
      },
      ({ query }, reply) => {
        if (ownership.listenerCount('notice') >= MAX_OWNERSHIP_READERS) {
          throw new Problem('overloaded', `/v1/ownership has ${MAX_OWNERSHIP_READERS} readers.`);
        }
        const { held } = ownership;
        const missed = ownership.savers.staleFor(query.ack, held);
        const unsubscribe = query.ack === undefined ? undefined : ownership.subscribe(query.ack);
        const stream = new EventStream(reply.hijack().raw);
        const fixed = { mode: spec.ownership.mode, partitionCount: spec.placement.partitions };
        pagesOf(held).forEach((partitions, index, pages) => {
          const stale = partitions.filter((partition) => missed.has(partition));
          stream.send('snapshot', {
            ...fixed,
            partitions,
            stale,
            fence: null,
            more: index < pages.length - 1,
          });
        });
        for (const notice of ownership.pending) tell(stream, notice);
        const onNotice = (notice: Notice): void => tell(stream, notice);
        ownership.on('notice', onNotice);
        reply.raw.on('close', () => {
          ownership.off('notice', onNotice);
          unsubscribe?.();
        });
      },
    );

    api.post(
      '/v1/ownership/release',
      {
        schema: {
          summary: 'Say that the app has saved the partitions of a hand-off',
          body: section({
            ack: saverName.describe('The name with which it subscribed.'),
            handoff: z.string({ error: 'the `handoff` of a `releasing` event' }),
          }),
          response: { 204: z.undefined() },
        },
      },
      ({ body: { ack, handoff } }, reply) => {
        if (!ownership.savers.knows(ack)) {
          throw new Problem('not_found', `Nobody has subscribed to /v1/ownership with ack=${ack}.`);
        }
        const number = handoff.startsWith(prefix) ? Number(handoff.slice(prefix.length)) : 0;
        const result = ownership.acknowledge(ack, number);
        if (result === 'unknown')
          throw new Problem('not_found', `This member has had no hand-off ${quote(handoff)}.`);
        if (result === 'expired') {
          throw new Problem(
            'handoff_expired',
            `Hand-off ${handoff} went ahead without ${ack}, and its partitions may have a new owner.`,
          );
        }
        return reply.code(204).send();
      },
    );
  };
}

/** At least one, which may be empty. */
function pagesOf(set: PartitionSet): number[][] {
  const all = [...set];
  const length = Math.max(1, Math.ceil(all.length / MAX_PARTITIONS_PER_EVENT));
  return Array.from({ length }, (_, page) =>
    all.slice(page * MAX_PARTITIONS_PER_EVENT, (page + 1) * MAX_PARTITIONS_PER_EVENT),
  );
}

function dataOf(notice: Notice, partitions: number[], handoffPrefix: string): object {
  switch (notice.type) {
    case 'acquired':
      return { partitions, fence: null };
    case 'releasing': {
      const deadline = Math.floor(Date.now() + notice.dueMs - performance.now());
      return { handoff: `${handoffPrefix}${notice.handoff}`, partitions, deadline };
    }
    case 'released':
      return { partitions, acknowledged: notice.acknowledged };
    case 'lost':
      return { partitions, reason: notice.reason };
  }
}
