import * as z from 'zod';
import { Problem } from '../errors/problem.ts';
import { isLive, type Member } from '../membership/core/member.ts';
import type { Membership } from '../membership/membership.ts';
import type { Placement } from '../placement/placement.ts';
import type { Routes } from './api.ts';
import { EventStream } from './event-stream.ts';
import { memberView, membersView, sharesView } from './views.ts';

export const MAX_SUBSCRIBERS = 256;
/** Working out shares builds a table, so a burst of changes makes one `ring` event. */
const RING_COALESCE_MS = 20;

const DESCRIPTION = [
  '`snapshot`: `{checksum, members, rings}`.',
  '`member`: `{change, member}`, where `change` is joined, updated, suspected, died, left or forgotten.',
  '`ring`: `{ring, checksum, members}`.',
].join(' ');

/** `GET /v1/events`. It costs nothing while nobody listens. */
export function eventRoutes(membership: Membership, placement: Placement): Routes {
  const streams = new Set<EventStream>();
  let told = new Map<string, Member>();
  const toldRings = new Map<string, string>();
  let ringTimer: NodeJS.Timeout | undefined;

  const broadcast = (event: string, data: object): void =>
    streams.forEach((stream) => stream.send(event, data));
  const tellRings = (): void => {
    ringTimer = undefined;
    for (const ring of placement.ringNames.map((name) => placement.ring(name))) {
      if (toldRings.get(ring.name) !== ring.checksum) broadcast('ring', sharesView(ring));
      toldRings.set(ring.name, ring.checksum);
    }
  };
  const tellMembers = (): void => {
    const before = told;
    told = new Map(membership.members.map((member) => [member.name, member]));
    const tell = (change: string, member: Member): void =>
      broadcast('member', { change, member: memberView(member, membership) });
    for (const [name, member] of before) if (!told.has(name)) tell('forgotten', member);
    for (const [name, member] of told)
      if (before.get(name) !== member) tell(changeOf(before.get(name), member), member);
  };
  membership.on('change', () => streams.size > 0 && tellMembers());
  placement.onChange(() => {
    if (streams.size > 0) ringTimer ??= setTimeout(tellRings, RING_COALESCE_MS).unref();
  });

  return (api) => {
    const response = {
      200: { description: DESCRIPTION, content: { 'text/event-stream': { schema: z.string() } } },
    };
    const schema = { summary: 'A stream of changes to members and rings', response };
    api.get('/v1/events', { schema, exposeHeadRoute: false }, (_request, reply) => {
      if (streams.size >= MAX_SUBSCRIBERS)
        throw new Problem('overloaded', `/v1/events has ${MAX_SUBSCRIBERS} readers.`);
      // Brings the others up to date, so that the next events follow from this snapshot too.
      tellMembers();
      tellRings();
      const stream = new EventStream(reply.hijack().raw);
      const rings = placement.ringNames.map((name) => sharesView(placement.ring(name)));
      stream.send('snapshot', { ...membersView(membership), rings });
      streams.add(stream);
      reply.raw.on('close', () => streams.delete(stream));
    });
  };
}

function changeOf(previous: Member | undefined, member: Member): string {
  if (!isLive(member)) return member.state === 'dead' ? 'died' : 'left';
  if (previous?.instance !== member.instance || !isLive(previous)) return 'joined';
  return member.state === 'suspect' ? 'suspected' : 'updated';
}
