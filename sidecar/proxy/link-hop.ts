/** The hop between two sidecars: one stream on their link. */
import type { Link } from '../transport/link.ts';
import type { Stream, StreamListener } from '../transport/stream.ts';
import { Topic } from '../transport/topics.ts';
import type { Deliveries } from './deliveries.ts';
import * as codec from './hop-codec.ts';
import type { Downstream, Failure, RequestHead, ResponseHead, Upstream } from './hop.ts';

/** The caller's side. A Failure means that nothing was sent. */
export function sendOverLink(link: Link, head: RequestHead, downstream: Downstream): Upstream | Failure {
  const { name } = link.peer;
  const hop = new CallerEnd(downstream, name);
  hop.stream = link.open(Topic.request, codec.encodeRequestHead(head), hop);
  if (hop.stream) return hop;
  return link.isOpen
    ? { code: 'overloaded', detail: `The link to ${name} has too many streams.`, delivered: 'no' }
    : { code: 'owner_unreachable', detail: `The link to ${name} is closing.`, delivered: 'no' };
}

/** The owner's side. */
export function receiveOverLink(stream: Stream, head: Buffer, link: Link, deliveries: Deliveries): void {
  const hop = new OwnerEnd(stream);
  const upstream = deliveries.deliver(codec.decodeRequestHead(head), link.peer.name, hop);
  if ('code' in upstream) hop.onFailure(upstream);
  else stream.listener = new OwnerListener(upstream);
}

class CallerEnd implements Upstream, StreamListener {
  stream: Stream | undefined;
  readonly #downstream: Downstream;
  readonly #owner: string;

  constructor(downstream: Downstream, owner: string) {
    this.#downstream = downstream;
    this.#owner = owner;
  }

  write(chunk: Buffer): boolean {
    return this.stream?.write(chunk) ?? true;
  }

  end(trailers: string): void {
    this.stream?.end(codec.encodeText(trailers));
  }

  resume(): void {
    this.stream?.resume();
  }

  abort(): void {
    this.stream?.reset();
  }

  onHead(bytes: Buffer): void {
    this.#downstream.onResponse(codec.decodeResponseHead(bytes));
  }

  onData(chunk: Buffer): boolean {
    return this.#downstream.onData(chunk);
  }

  onEnd(tail: Buffer): void {
    this.#downstream.onEnd(codec.decodeTrailers(tail));
  }

  onReset(reason: string): void {
    this.#downstream.onFailure(codec.decodeFailure(reason, this.#owner));
  }

  onDrain(): void {
    this.#downstream.onDrain();
  }
}

class OwnerEnd implements Downstream {
  readonly #stream: Stream;

  constructor(stream: Stream) {
    this.#stream = stream;
  }

  onResponse(head: ResponseHead): void {
    this.#stream.sendHead(codec.encodeResponseHead(head));
  }

  onData(chunk: Buffer): boolean {
    return this.#stream.write(chunk);
  }

  onEnd(trailers: readonly string[]): void {
    this.#stream.end(codec.encodeTrailers(trailers));
  }

  onFailure(failure: Failure): void {
    this.#stream.reset(codec.encodeFailure(failure));
  }

  onDrain(): void {
    this.#stream.resume();
  }
}

class OwnerListener implements StreamListener {
  readonly #upstream: Upstream;

  constructor(upstream: Upstream) {
    this.#upstream = upstream;
  }

  onData(chunk: Buffer): boolean {
    return this.#upstream.write(chunk);
  }

  onEnd(tail: Buffer): void {
    this.#upstream.end(codec.decodeText(tail));
  }

  onReset(): void {
    this.#upstream.abort();
  }

  onDrain(): void {
    this.#upstream.resume();
  }
}
