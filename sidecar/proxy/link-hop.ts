/** The hop between two sidecars: one stream on their link. */
import type { Link } from '../transport/link.ts';
import type { Stream, StreamListener } from '../transport/stream.ts';
import { Topic } from '../transport/topics.ts';
import type { Deliveries } from './deliveries.ts';
import {
  decodeFailure,
  decodeRequestHead,
  decodeResponseHead,
  encodeFailure,
  encodeRequestHead,
  encodeResponseHead,
} from './hop-codec.ts';
import type { Downstream, Failure, RequestHead, Upstream } from './hop.ts';

/** The caller's side. A Failure means that nothing was sent. */
export function sendOverLink(link: Link, head: RequestHead, downstream: Downstream): Upstream | Failure {
  const { name } = link.peer;
  const stream = link.open(Topic.request, encodeRequestHead(head), {
    onHead: (bytes) => downstream.onResponse(decodeResponseHead(bytes)),
    onData: (chunk) => downstream.onData(chunk),
    onEnd: () => downstream.onEnd(),
    onReset: (reason) => downstream.onFailure(decodeFailure(reason, name)),
    onDrain: () => downstream.onDrain(),
  });
  if (!stream) {
    return link.isOpen
      ? { code: 'overloaded', detail: `The link to ${name} has too many streams.`, delivered: 'no' }
      : { code: 'owner_unreachable', detail: `The link to ${name} is closing.`, delivered: 'no' };
  }
  return {
    write: (chunk) => stream.write(chunk),
    end: () => stream.end(),
    resume: () => stream.resume(),
    abort: () => stream.reset(),
  };
}

/** The owner's side. */
export function receiveOverLink(stream: Stream, head: Buffer, link: Link, deliveries: Deliveries): void {
  const upstream = deliveries.deliver(decodeRequestHead(head), link.peer.name, {
    onResponse: (response) => stream.sendHead(encodeResponseHead(response)),
    onData: (chunk) => stream.write(chunk),
    onEnd: () => stream.end(),
    onFailure: (failure) => stream.reset(encodeFailure(failure)),
    onDrain: () => stream.resume(),
  });
  if ('code' in upstream) return stream.reset(encodeFailure(upstream));
  stream.listener = {
    onData: (chunk) => upstream.write(chunk),
    onEnd: () => upstream.end(),
    onReset: () => upstream.abort(),
    onDrain: () => upstream.resume(),
  } satisfies StreamListener;
}
