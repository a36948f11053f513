import type { Downstream, Failure, RequestHead, Upstream } from './hop.ts';

export const MAX_WAITING = 10_000;
export const MAX_WAITING_BYTES = 32 * 1024 * 1024;
/** A wait ends this much before the caller's, so that the caller hears that nothing was delivered. */
const ANSWER_MARGIN_MS = 25;

/** Tries a request again. Nothing means that it must go on waiting. */
export type Attempt = () => Upstream | Failure | undefined;

/** Requests for partitions that this member is acquiring. They go on in the order in which they came. */
export class WaitingRoom {
  readonly #name: string;
  readonly #onRefused: (failure: Failure) => void;
  readonly #waiting = new Set<Waiter>();
  #bytes = 0;

  constructor(name: string, onRefused: (failure: Failure) => void) {
    this.#name = name;
    this.#onRefused = onRefused;
  }

  get size(): number {
    return this.#waiting.size;
  }

  admit(head: RequestHead, downstream: Downstream, attempt: Attempt): Upstream | Failure {
    const headBytes = head.target.length + head.fields.length;
    if (this.#waiting.size >= MAX_WAITING || this.#bytes + headBytes > MAX_WAITING_BYTES) return this.#full();
    const waiter: Waiter = new Waiter(downstream, attempt, {
      onGrown: (bytes) => {
        this.#bytes += bytes;
        if (this.#bytes > MAX_WAITING_BYTES) waiter.refuse(this.#full());
      },
      onLeft: (bytes) => {
        clearTimeout(deadline);
        this.#waiting.delete(waiter);
        this.#bytes -= headBytes + bytes;
      },
    });
    const waitMs = head.patienceMs - Math.min(ANSWER_MARGIN_MS, head.patienceMs / 4);
    const deadline = setTimeout(() => {
      waiter.refuse(this.#refusal('timeout', "was still waiting for the key's old owner to hand it over"));
    }, waitMs);
    this.#waiting.add(waiter);
    this.#bytes += headBytes;
    return waiter;
  }

  review(): void {
    for (const waiter of this.#waiting) waiter.retry();
  }

  #full(): Failure {
    const limits = `${MAX_WAITING} requests or ${MAX_WAITING_BYTES} bytes`;
    return this.#refusal('overloaded', `has its limit of ${limits} waiting for a hand-off`);
  }

  #refusal(code: Failure['code'], what: string): Failure {
    const failure: Failure = { code, detail: `${this.#name} ${what}.`, delivered: 'no' };
    this.#onRefused(failure);
    return failure;
  }
}

interface Seat {
  onGrown(bytes: number): void;
  onLeft(bytes: number): void;
}

/** Keeps the start of a body while its request waits, and passes everything on afterwards. */
class Waiter implements Upstream {
  readonly #downstream: Downstream;
  readonly #attempt: Attempt;
  #seat: Seat | undefined;
  #upstream: Upstream | undefined;
  #chunks: Buffer[] = [];
  #bytes = 0;
  #trailers: string | undefined;

  constructor(downstream: Downstream, attempt: Attempt, seat: Seat) {
    this.#downstream = downstream;
    this.#attempt = attempt;
    this.#seat = seat;
  }

  retry(): void {
    const upstream = this.#attempt();
    if (!upstream) return;
    if ('code' in upstream) return this.refuse(upstream);
    let hasRoom = true;
    for (const chunk of this.#chunks) hasRoom = upstream.write(chunk);
    if (this.#trailers !== undefined) upstream.end(this.#trailers);
    this.#leave();
    this.#upstream = upstream;
    if (hasRoom) this.#downstream.onDrain();
  }

  refuse(failure: Failure): void {
    this.#leave();
    this.#downstream.onFailure(failure);
  }

  write(chunk: Buffer): boolean {
    if (!this.#seat) return this.#upstream?.write(chunk) ?? true;
    // A copy, since the chunk may be a small part of a large read.
    this.#chunks.push(Buffer.from(chunk));
    this.#bytes += chunk.length;
    this.#seat.onGrown(chunk.length);
    return false;
  }

  end(trailers: string): void {
    this.#trailers = trailers;
    this.#upstream?.end(trailers);
  }

  resume(): void {
    this.#upstream?.resume();
  }

  abort(): void {
    this.#leave();
    this.#upstream?.abort();
  }

  #leave(): void {
    this.#seat?.onLeft(this.#bytes);
    this.#seat = undefined;
    this.#chunks = [];
  }
}
