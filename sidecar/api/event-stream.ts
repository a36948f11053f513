import { once } from 'node:events';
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

  /**
   * JSON has no raw line break, so no text in `data` can forge an event. A reader that reconnects gives the
   * last `id` back as `Last-Event-ID`, unless an empty one has cleared it.
   */
  send(event: string, data: object, id?: number | ''): void {
    this.#write(formatEvent(event, data, id));
  }

  /** The streams share one copy of the event, which counts when it is large and they are behind. */
  static sendToAll(streams: Iterable<EventStream>, event: string, data: object): void {
    const bytes = Buffer.from(formatEvent(event, data));
    for (const stream of streams) stream.#write(bytes);
  }

  /** For a sender that can wait for its reader. It rejects when `signal` aborts. */
  async drained(signal: AbortSignal): Promise<void> {
    if (this.#response.writableNeedDrain) await once(this.#response, 'drain', { signal });
  }

  end(): void {
    this.#response.end();
  }

  #write(text: string | Buffer): void {
    if (this.#response.writableEnded) return;
    if (this.#response.writableLength > MAX_UNREAD_BYTES) this.#response.destroy();
    else this.#response.write(text);
  }
}

function formatEvent(event: string, data: object, id?: number | ''): string {
  const idLine = id === undefined ? '' : `id: ${id}\n`;
  return `event: ${event}\ndata: ${JSON.stringify(data)}\n${idLine}\n`;
}
