import { setMaxListeners } from 'node:events';
import * as z from 'zod';
import { Problem, type ProblemBody } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import { messageOf } from '../../errors/user-error.ts';
import { isLive, type Member } from '../../membership/core/member.ts';
import type { Membership } from '../../membership/membership.ts';
import type { Tally } from '../../telemetry/metrics.ts';
import { call } from '../../transport/calls.ts';
import type { Link } from '../../transport/link.ts';
import type { Links } from '../../transport/links.ts';
import { Reset, type Stream } from '../../transport/stream.ts';
import { Topic } from '../../transport/topics.ts';
import { pack, unpack } from '../../transport/wire.ts';
import { causeOf } from '../deadline.ts';
import { Inbox, MAX_UNREAD_BYTES, type Answer, type Letter } from './inbox.ts';

export const MAX_SENDS = 1024;

export const letterSchema: z.ZodType<Letter> = z.object({
  contentType: z.string(),
  body: z.instanceof(Uint8Array),
});
export const answerSchema: z.ZodType<Answer> = z.union([
  z.object({ outcome: z.literal('received'), listeners: z.int() }),
  z.object({ outcome: z.enum(['no_listener', 'overloaded']) }),
]);

export interface Receipt {
  received: { member: string; listeners: number }[];
  missed: { member: string; error: ProblemBody }[];
}

/** Takes a message to each addressee at most once, and says what became of it. */
export class Courier {
  readonly inbox = new Inbox();
  readonly #links: Links;
  readonly #membership: Membership;
  readonly #outcomes: Tally;
  #sends = 0;

  constructor(links: Links, membership: Membership, outcomes: Tally) {
    this.#links = links;
    this.#membership = membership;
    this.#outcomes = outcomes;
  }

  /** To the member of that name, and then a miss rejects with its Problem; or else to all, this one included. */
  async send(to: string | undefined, letter: Letter, signal: AbortSignal): Promise<Receipt> {
    const members = this.#membership.members.filter(
      (member) => isLive(member) && (to ?? member.name) === member.name,
    );
    if (to !== undefined && members.length === 0) {
      this.#outcomes.add('unknown_member');
      throw new Problem(
        'unknown_member',
        `The ring has no live member named ${quote(to)}. To send to all, leave out \`to\`.`,
      );
    }
    if (this.#sends >= MAX_SENDS)
      throw new Problem('overloaded', `This member is sending ${MAX_SENDS} messages.`);
    const packed = pack(letter);
    setMaxListeners(0, signal);
    this.#sends++;
    const results = await Promise.all(
      members.map(async (member) => {
        const isSelf = member.instance === this.#membership.self.instance;
        const answer = isSelf
          ? this.inbox.deliver(member.name, letter)
          : await this.#ask(member, packed, signal);
        return {
          member: member.name,
          result: answer instanceof Problem ? answer : resultOf(member.name, answer),
        };
      }),
    );
    this.#sends--;
    const receipt: Receipt = { received: [], missed: [] };
    for (const { member, result } of results) {
      this.#outcomes.add(result instanceof Problem ? result.code : 'received');
      if (!(result instanceof Problem)) receipt.received.push({ member, listeners: result });
      else if (to === undefined) receipt.missed.push({ member, error: result.toBody('no') });
      else throw result;
    }
    return receipt;
  }

  /** A message from another member. */
  answer(from: string, request: Buffer): Uint8Array {
    const letter = unpack(letterSchema, request);
    return pack(letter ? this.inbox.deliver(from, letter) : {});
  }

  #ask(member: Member, letter: Uint8Array, signal: AbortSignal): Promise<Answer | Problem> {
    return new Promise((resolve) => {
      let stream: Stream | undefined;
      const fail = (code: Problem['code'], detail: string): void => {
        const problem = new Problem(code, detail);
        resolve(stream ? problem.inDoubt() : problem);
      };
      const unreachable = (why: string): void =>
        fail('member_unreachable', `${member.name} cannot be reached: ${why}.`);
      const giveUp = (): void => {
        stream?.reset();
        fail('timeout', `${causeOf(undefined, signal).message} It waited for ${member.name}.`);
      };
      const onReply = (reply: Buffer): void => {
        const answer = unpack(answerSchema, reply);
        if (answer) resolve(answer);
        else unreachable('it gave no answer that this release understands');
      };
      const onReset = (reason: string): void => {
        if (reason === Reset.unknownTopic) resolve({ outcome: 'no_listener' });
        else if (reason === Reset.overloaded)
          resolve(new Problem('overloaded', `${member.name} has too many calls.`));
        else unreachable('the link broke');
      };
      const post = (link: Link): void => {
        if (signal.aborted) return;
        stream = call(link, Topic.message, letter, onReply, onReset);
        if (!stream) unreachable('the link takes no more calls');
      };
      if (signal.aborted) return giveUp();
      signal.addEventListener('abort', giveUp, { once: true });
      Promise.resolve(this.#links.to(member.instance) ?? this.#membership.reach(member)).then(
        post,
        (error: unknown) => unreachable(messageOf(error)),
      );
    });
  }
}

function resultOf(name: string, answer: Answer): number | Problem {
  if (answer.outcome === 'received') return answer.listeners;
  if (answer.outcome === 'no_listener')
    return new Problem('no_listener', `Nobody reads /v1/messages at ${name}.`);
  return new Problem('overloaded', `Every listener at ${name} has over ${MAX_UNREAD_BYTES} bytes unread.`);
}
