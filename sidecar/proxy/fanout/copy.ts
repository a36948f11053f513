import { Problem, type ProblemBody } from '../../errors/problem.ts';
import type { Member } from '../../membership/core/member.ts';
import type { Share } from '../byte-budget.ts';
import { pairsOf } from '../headers.ts';
import {
  isInterim,
  type Downstream,
  type Failure,
  type RequestHead,
  type ResponseHead,
  type Upstream,
} from '../hop.ts';
import { Pile } from '../pile.ts';
import type { Routes } from '../routes.ts';

/** The bodies of all the answers to one fan-out. */
export const MAX_ANSWER_BYTES = 16 * 1024 * 1024;
/** The bodies and answers of all of a member's fan-outs. */
export const MAX_ALL_FANOUT_BYTES = 64 * 1024 * 1024;
export const NO_ROOM = `The bodies and answers of this member's fan-outs fill its limit of ${MAX_ALL_FANOUT_BYTES} bytes.`;

export type CopyResult =
  | { member: string; status: number; headers: Record<string, string | string[]>; bodyBase64: string }
  | { member: string; error: ProblemBody };

/** What the copies of one fan-out share. */
export interface Original {
  head: RequestHead;
  body: Buffer;
  trailers: string;
  /** How many more bytes of answers may be kept. */
  roomBytes: number;
  share: Share;
}

/** One member's copy of a fan-out. It is sent once, and its answer is read whole. */
export class Copy implements Downstream {
  readonly result: Promise<CopyResult>;
  readonly #member: Member;
  readonly #original: Original;
  readonly #answer = new Pile();
  #resolve: ((result: CopyResult) => void) | undefined;
  #upstream: Upstream | undefined;
  #head: ResponseHead | undefined;

  constructor(member: Member, original: Original) {
    this.#member = member;
    this.#original = original;
    this.result = new Promise((resolve) => (this.#resolve = resolve));
  }

  send(routes: Routes): void {
    if (!this.#resolve) return;
    const { head, body, trailers } = this.#original;
    const upstream = routes.open(this.#member, head, this);
    if (!upstream)
      return void routes
        .dial(this.#member)
        .then((failure) => (failure ? this.onFailure(failure) : this.send(routes)));
    if ('code' in upstream) return this.onFailure(upstream);
    this.#upstream = upstream;
    upstream.write(body);
    upstream.end(trailers);
  }

  /** Harmless once it has its result. */
  giveUp(code: Failure['code'], detail: string): void {
    this.onFailure({ code, detail, delivered: this.#upstream ? 'maybe' : 'no' });
  }

  onResponse(head: ResponseHead): void {
    if (!isInterim(head)) this.#head = head;
  }

  onData(chunk: Buffer): boolean {
    if (!this.#original.share.take(chunk.length)) {
      this.giveUp('overloaded', NO_ROOM);
      return true;
    }
    this.#original.roomBytes -= chunk.length;
    this.#answer.push(chunk);
    if (this.#original.roomBytes < 0)
      this.giveUp('too_large', `The answers together are over ${MAX_ANSWER_BYTES} bytes.`);
    return true;
  }

  onEnd(): void {
    const { status = 0, headers = [] } = this.#head ?? {};
    const bodyBase64 = this.#answer.whole().toString('base64');
    this.#finish({ member: this.#member.name, status, headers: byName(headers), bodyBase64 });
  }

  onFailure({ code, detail, delivered }: Failure): void {
    // What it held is free for the others.
    this.#original.roomBytes += this.#answer.bytes;
    this.#original.share.giveBack(this.#answer.bytes);
    this.#finish({ member: this.#member.name, error: new Problem(code, detail).toBody(delivered) });
  }

  onDrain(): void {}

  #finish(result: CopyResult): void {
    this.#upstream?.abort();
    this.#resolve?.(result);
    this.#resolve = undefined;
    this.#answer.clear();
  }
}

/** Names in lower case. Repeats are joined, but for Set-Cookie, which cannot be. */
function byName(headers: readonly string[]): Record<string, string | string[]> {
  const values = new Map<string, string[]>();
  for (const [name, value] of pairsOf(headers))
    values.set(name.toLowerCase(), [...(values.get(name.toLowerCase()) ?? []), value]);
  return Object.fromEntries(
    Array.from(values, ([name, list]) => [name, name === 'set-cookie' ? list : list.join(', ')]),
  );
}
