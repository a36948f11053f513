import { isErrorCode } from '../../errors/catalogue.ts';
import { Problem } from '../../errors/problem.ts';
import type { Link } from '../../transport/link.ts';
import type { Stream } from '../../transport/stream.ts';
import { Topic } from '../../transport/topics.ts';
import { pack, unpack } from '../../transport/wire.ts';
import { orOnAbort, unavailable } from '../backend.ts';
import { Unanswered } from '../fail-over.ts';
import { LENGTH_BYTES, MAX_REPLY_BYTES, replySchema, type Reply, type Request } from './protocol.ts';

/** A member's end of one call. Replies that are not read hold the operator back. */
export class OperatorCall {
  readonly #stream: Stream;
  #unread: Buffer = Buffer.alloc(0);
  #whyOver: string | undefined;
  #wake: (() => void) | undefined;

  constructor(link: Link, request: Request, value?: Uint8Array) {
    const stream = link.open(Topic.ledger, pack(request), {
      onData: (chunk) => {
        this.#unread = Buffer.concat([this.#unread, chunk]);
        this.#wake?.();
        return false;
      },
      onEnd: () => this.#end('it ended the call'),
      onReset: (reason) => this.#end(reason),
    });
    if (!stream) throw unavailable('the link to the operator takes no more calls');
    this.#stream = stream;
    if (value) stream.write(value);
    stream.end();
  }

  /** Throws the operator's refusal, or Unanswered. */
  async next(signal: AbortSignal): Promise<Reply> {
    for (;;) {
      const reply = this.#take();
      if (reply?.type === 'refused')
        throw new Problem(isErrorCode(reply.code) ? reply.code : 'ledger_unavailable', reply.detail);
      if (reply) return reply;
      if (this.#whyOver !== undefined) throw new Unanswered(`the operator did not answer: ${this.#whyOver}`);
      this.#stream.resume();
      await orOnAbort(new Promise<void>((wake) => (this.#wake = wake)), signal, () =>
        this.#end('time ran out'),
      );
    }
  }

  close(): void {
    this.#stream.reset();
  }

  #take(): Reply | undefined {
    if (this.#unread.length < LENGTH_BYTES) return undefined;
    const end = LENGTH_BYTES + this.#unread.readUInt32BE();
    if (end > MAX_REPLY_BYTES) throw new Unanswered(`the operator's reply is over ${MAX_REPLY_BYTES} bytes`);
    if (this.#unread.length < end) return undefined;
    const reply = unpack(replySchema, this.#unread.subarray(LENGTH_BYTES, end));
    this.#unread = this.#unread.subarray(end);
    if (!reply) throw new Unanswered("this release cannot read the operator's reply");
    return reply;
  }

  #end(why: string): void {
    this.#whyOver ??= why;
    this.#wake?.();
  }
}
