import type { Peer } from '../membership/core/member.ts';
import type { Membership } from '../membership/membership.ts';
import { messageOf } from '../errors/user-error.ts';
import { call } from '../transport/calls.ts';
import type { Link } from '../transport/link.ts';
import type { Links } from '../transport/links.ts';
import { Reset, type Stream } from '../transport/stream.ts';
import { Topic } from '../transport/topics.ts';
import type { Codec } from './codec.ts';
import { Failure, type Answer, type Kind, type Request } from './core/protocol.ts';

/** A peer resets a stream for these before it has looked at the request. */
const UNREAD: readonly string[] = [Reset.overloaded, Reset.unknownTopic];

/** Makes the core's calls over links, each under its deadline. */
export class PeerCalls {
  readonly #links: Links;
  readonly #membership: Membership;
  readonly #codec: Codec;

  constructor(links: Links, membership: Membership, codec: Codec) {
    this.#links = links;
    this.#membership = membership;
    this.#codec = codec;
  }

  call<Of extends Kind>(
    to: Peer,
    kind: Of,
    request: Request<Of>,
    timeoutMs: number,
    answer: Answer<Of>,
  ): void {
    let stream: Stream | undefined;
    let isOver = false;
    const finish: Answer<Of> = (reply) => {
      if (isOver) return;
      isOver = true;
      clearTimeout(deadline);
      answer(reply);
    };
    const deadline = setTimeout(() => {
      stream?.reset();
      finish(new Failure(`did not answer within ${Math.ceil(timeoutMs)} ms`, stream !== undefined));
    }, Math.ceil(timeoutMs));
    const send = (link: Link): void => {
      if (isOver) return;
      stream = call(
        link,
        Topic.store,
        this.#codec.encodeRequest(kind, request),
        (reply) => finish(this.#codec.decodeReply(kind, reply)),
        (reason) => finish(new Failure(`broke off the call (${reason})`, !UNREAD.includes(reason))),
      );
      if (!stream) queueMicrotask(() => finish(new Failure('has a link that takes no more calls')));
    };
    const link = this.#links.to(to.instance);
    if (link) return send(link);
    this.#membership
      .reach(to)
      .then(send, (error) => finish(new Failure(`cannot be reached (${messageOf(error)})`)));
  }
}
