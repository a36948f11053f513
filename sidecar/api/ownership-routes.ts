import * as z from 'zod';
import { identifier, section } from '../config/fields.ts';
import type { Spec } from '../config/spec.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import type { PartitionSet } from '../ownership/core/partition-set.ts';
import type { Notice } from '../ownership/core/protocol.ts';
import { MAX_PARTITIONS_PER_EVENT } from '../ownership/core/releases.ts';
import type { Exclusivity, Ownership } from '../ownership/ownership.ts';
import type { Routes } from './api.ts';
import { EventStream } from './event-stream.ts';
import { unixMs } from './views.ts';

export const MAX_OWNERSHIP_READERS = 256;
export const MAX_ACK_LENGTH = 63;

const DESCRIPTION = [
  '`snapshot`: `{mode, partitionCount, partitions, stale, fence, more}`.',
  '`acquired`: `{partitions, fence}`.',
  '`releasing`: `{handoff, partitions, deadline}`.',
  '`released`: `{partitions, acknowledged}`.',
  '`lost`: `{partitions, reason}`.',
  '`lease`, in exclusive mode: `{validUntil}`.',
].join(' ');

const saverName = identifier(MAX_ACK_LENGTH);

/** The stream of this member's partitions, and the app's acknowledgements. `instance` is this member's. */
export function ownershipRoutes(ownership: Ownership, spec: Spec, instance: string): Routes {
  // With the instance in it, an acknowledgement meant for an earlier process cannot match.
  const prefix = `${instance}-`;
  const { exclusivity } = ownership;
  const tell = (stream: EventStream, notice: Notice): void => {
    for (const page of pagesOf(notice.partitions, notice.type === 'acquired' ? exclusivity : undefined))
      stream.send(notice.type, dataOf(notice, page, prefix));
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
        exclusivity?.checkLease();
        const { held } = ownership;
        const missed = ownership.savers.staleFor(query.ack, held);
        const unsubscribe = query.ack === undefined ? undefined : ownership.subscribe(query.ack);
        const stream = new EventStream(reply.hijack().raw);
        const fixed = { mode: spec.ownership.mode, partitionCount: spec.placement.partitions };
        pagesOf(held, exclusivity).forEach(({ partitions, fence }, index, pages) => {
          const stale = partitions.filter((partition) => missed.has(partition));
          stream.send('snapshot', {
            ...fixed,
            partitions,
            stale,
            fence,
            more: index < pages.length - 1,
          });
        });
        const onLease = (untilMs: number): void => stream.send('lease', { validUntil: unixMs(untilMs) });
        if (exclusivity?.leaseUntilMs !== undefined) onLease(exclusivity.leaseUntilMs);
        for (const notice of ownership.pending) tell(stream, notice);
        const onNotice = (notice: Notice): void => tell(stream, notice);
        ownership.on('notice', onNotice).on('lease', onLease);
        reply.raw.on('close', () => {
          ownership.off('notice', onNotice).off('lease', onLease);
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

interface Page {
  partitions: number[];
  fence: number | null;
}

/** At least one, which may be empty. With `fences`, the partitions of a page share their fence. */
function pagesOf(set: PartitionSet, fences: Exclusivity | undefined): Page[] {
  const pages: Page[] = [];
  const open = new Map<Page['fence'], Page>();
  for (const partition of set) {
    const fence = fences?.fenceOf(partition) ?? null;
    let page = open.get(fence);
    if (!page || page.partitions.length === MAX_PARTITIONS_PER_EVENT) {
      page = { partitions: [], fence };
      pages.push(page);
      open.set(fence, page);
    }
    page.partitions.push(partition);
  }
  return pages.length > 0 ? pages : [{ partitions: [], fence: null }];
}

function dataOf(notice: Notice, { partitions, fence }: Page, handoffPrefix: string): object {
  switch (notice.type) {
    case 'acquired':
      return { partitions, fence };
    case 'releasing':
      return { handoff: `${handoffPrefix}${notice.handoff}`, partitions, deadline: unixMs(notice.dueMs) };
    case 'released':
      return { partitions, acknowledged: notice.acknowledged };
    case 'lost':
      return { partitions, reason: notice.reason };
  }
}
