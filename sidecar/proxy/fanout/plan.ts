import type { IncomingMessage } from 'node:http';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import type { Member } from '../../membership/core/member.ts';
import { isLiveOn } from '../../placement/eligibility.ts';
import type { Placement } from '../../placement/placement.ts';
import type { RequestHead } from '../hop.ts';
import { wordIn } from '../route.ts';

export const MAX_COUNT = 16_384;

export interface FanoutPlan {
  members: Member[];
  isSerial: boolean;
  /** How many apps must answer with a status below 500. Without it, any outcome will do. */
  quorum: number | undefined;
}

/** Reads the `Ringside-Fanout` headers, and chooses the members. Throws a Problem. */
export function planFanout(
  { headers }: IncomingMessage,
  head: RequestHead,
  placement: Placement,
  known: readonly Member[],
): FanoutPlan {
  const size = wordIn(headers['ringside-fanout']);
  const order = wordIn(headers['ringside-fanout-order']) ?? 'parallel';
  const needed = wordIn(headers['ringside-fanout-quorum']);
  if (head.framing === 'upgrade') throw new Problem('invalid_request', 'A WebSocket cannot be fanned out.');
  if (order !== 'parallel' && order !== 'serial') {
    throw new Problem(
      'invalid_request',
      `Ringside-Fanout-Order is ${quote(order)}; allowed: parallel or serial.`,
    );
  }
  const count = size === 'all' ? undefined : readCount('Ringside-Fanout', size, 'all', MAX_COUNT);
  const members =
    count === undefined
      ? known.filter((member) => isLiveOn(head.ring, member))
      : placement.ring(head.ring).replicasOfKey(head.key, count);
  if (members.length === 0) throw placement.noOwner(head.ring);

  const quorum = needed === undefined ? undefined : readQuorum(needed, members.length, count ?? MAX_COUNT);
  if (quorum !== undefined && quorum > members.length) {
    throw new Problem(
      'no_quorum',
      `${quorum} answers are needed, and there are ${members.length} members to ask.`,
    );
  }
  return { members, isSerial: order === 'serial', quorum };
}

function readQuorum(text: unknown, members: number, max: number): number {
  if (text === 'all') return members;
  return text === 'majority'
    ? Math.floor(members / 2) + 1
    : readCount('Ringside-Fanout-Quorum', text, 'all, majority', max);
}

function readCount(header: string, text: unknown, words: string, max: number): number {
  if (typeof text === 'string' && /^[1-9]\d*$/.test(text) && Number(text) <= max) return Number(text);
  throw new Problem(
    'invalid_request',
    `${header} is ${quote(text)}; allowed: ${words}, or a number from 1 to ${max}.`,
  );
}
