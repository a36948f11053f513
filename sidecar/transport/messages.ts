import type { Link, StreamHandler } from './link.ts';
import { Reset } from './stream.ts';

export const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;

export type MessageHandler = (message: Buffer, link: Link) => void;

/** Receives what `Link.send` sends: a stream that is read whole, and not answered. */
export function collectMessage(handler: MessageHandler): StreamHandler {
  return (stream, _head, link) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    stream.listener = {
      onData: (chunk) => {
        bytes += chunk.length;
        if (bytes > MAX_MESSAGE_BYTES) stream.reset(Reset.tooLarge);
        else chunks.push(chunk);
        return true;
      },
      onEnd: () => {
        stream.end();
        handler(Buffer.concat(chunks), link);
      },
    };
  };
}
