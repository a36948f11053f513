/** A stream that carries one message each way. */
import { MAX_FRAME_PAYLOAD_BYTES, NO_BYTES } from './frames.ts';
import type { Link, StreamHandler } from './link.ts';
import { MAX_MESSAGE_BYTES } from './messages.ts';
import { Reset, type Stream, type StreamListener } from './stream.ts';
import type { Topic } from './topics.ts';

export type CallHandler = (request: Buffer, link: Link, reply: (message: Uint8Array) => void) => void;

/** Gives the stream, to reset if the reply is no longer wanted; or nothing if the link took none. */
export function call(
  link: Link,
  topic: Topic,
  request: Uint8Array,
  onReply: (reply: Buffer) => void,
  onReset: (reason: string) => void,
): Stream | undefined {
  const stream = link.open(topic, NO_BYTES, {});
  if (!stream) return undefined;
  const onWhole = (reply: Buffer): void => {
    // A reply may overtake a large request, and the stream would then live to be reset as well.
    stream.reset();
    onReply(reply);
  };
  stream.listener = collect(stream, onWhole, onReset);
  sendWhole(stream, request);
  return stream;
}

export function answerCalls(handler: CallHandler): StreamHandler {
  return (stream, _head, link) => {
    const reply = (message: Uint8Array): void => sendWhole(stream, message);
    stream.listener = collect(stream, (request) => handler(request, link, reply), undefined);
  };
}

/** A small message rides in the last frame. */
function sendWhole(stream: Stream, message: Uint8Array): void {
  if (message.length <= MAX_FRAME_PAYLOAD_BYTES) return stream.end(message);
  stream.write(message);
  stream.end();
}

function collect(
  stream: Stream,
  onMessage: (message: Buffer) => void,
  onReset: ((reason: string) => void) | undefined,
): StreamListener {
  const chunks: Buffer[] = [];
  let bytes = 0;
  return {
    onData: (chunk) => {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes <= MAX_MESSAGE_BYTES) return true;
      stream.reset(Reset.tooLarge);
      onReset?.(Reset.tooLarge);
      return true;
    },
    onEnd: (tail) => onMessage(chunks.length === 0 ? tail : Buffer.concat([...chunks, tail])),
    onReset,
  };
}
