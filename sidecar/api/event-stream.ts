import type { ServerResponse } from 'node:http';

const HEARTBEAT_MS = 15_000;
/** A reader that is this far behind is cut off. It can reconnect, and gets a fresh snapshot. */
export const MAX_UNREAD_BYTES = 4 * 1024 * 1024;

/** Server-sent events on one response. */
export class EventStream {
  readonly #response: ServerResponse;

  constructor(response: ServerResponse) {
    this.#response = response;
    response.writeHead(200, { 'Content-Type': 'text/event-stream', 'Cache-Control': 'no-store' });
    const heartbeat = setInterval(() => this.#write(':\n\n'), HEARTBEAT_MS).unref();
    response.on('close', () => clearInterval(heartbeat));
  }

  /** JSON has no raw line break, so no text in `data` can forge an event. */
  send(event: string, data: object): void {
    this.#write(`event: ${event}\ndata: ${JSON.stringify(data)}\n\n`);
  }

  #write(text: string): void {
    if (this.#response.writableLength > MAX_UNREAD_BYTES) this.#response.destroy();
    else this.#response.write(text);
  }
}
