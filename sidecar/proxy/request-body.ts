import type { IncomingMessage } from 'node:http';
import { STREAM_WINDOW_BYTES } from '../transport/stream.ts';
import { requestTrailers } from './headers.ts';
import type { Upstream } from './hop.ts';
import { Pile } from './pile.ts';

/** More than a hop takes before its app has begun to read, so a refused request can always be sent again. */
export const MAX_REPLAY_BYTES = 2 * STREAM_WINDOW_BYTES;

/** Pumps a caller's body upstream, and keeps its start in case the request has to go elsewhere. */
export class RequestBody {
  readonly #request: IncomingMessage;
  #upstream: Upstream | undefined;
  #kept: Pile | undefined = new Pile();
  /** Set when the body has ended. */
  #trailers: string | undefined;
  #isDiscarding = false;

  constructor(request: IncomingMessage, onProgress: () => void) {
    this.#request = request;
    request.pause();
    request.on('data', (chunk: Buffer) => {
      if (this.#isDiscarding) return;
      onProgress();
      this.#kept?.push(chunk);
      if (this.#kept && this.#kept.bytes > MAX_REPLAY_BYTES) this.#kept = undefined;
      if (!this.#upstream?.write(chunk) && !this.#isDiscarding) request.pause();
    });
    request.on('end', () => {
      this.#trailers = requestTrailers(request.rawTrailers);
      this.#upstream?.end(this.#trailers);
    });
  }

  get canReplay(): boolean {
    return this.#kept !== undefined;
  }

  /** Sends the body from its start. */
  attach(upstream: Upstream): void {
    this.#upstream = upstream;
    let hasRoom = true;
    for (const chunk of this.#kept?.chunks ?? []) hasRoom = upstream.write(chunk);
    if (this.#trailers !== undefined) upstream.end(this.#trailers);
    else if (hasRoom) this.resume();
  }

  detach(): void {
    this.#upstream = undefined;
    this.#request.pause();
  }

  resume(): void {
    if (this.#upstream) this.#request.resume();
  }

  /** The app has answered, so the request will not be sent again. */
  commit(): void {
    this.#kept = undefined;
  }

  /** Reads the rest for nobody, since many clients finish writing before they read an answer. */
  discard(): void {
    this.#upstream = this.#kept = undefined;
    this.#isDiscarding = true;
    this.#request.resume();
  }
}
