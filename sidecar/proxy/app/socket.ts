import { Socket, type OnReadOpts, type SocketConstructorOpts } from 'node:net';

type Done = (error?: Error | null) => void;

/**
 * An app may refuse an upload and close without reading it. Node would destroy the socket at the next
 * write, with the app's answer unread. This one ignores a failed write, and lets the reading side decide.
 */
export class AppSocket extends Socket {
  constructor(onread: OnReadOpts) {
    super({ onread } as SocketConstructorOpts);
  }

  override _write(chunk: unknown, encoding: BufferEncoding, done: Done): void {
    super._write(chunk, encoding, () => done());
  }

  override _writev(chunks: { chunk: unknown; encoding: BufferEncoding }[], done: Done): void {
    super._writev?.(chunks, () => done());
  }
}
