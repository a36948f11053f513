import { isUtf8 } from 'node:buffer';
import type { ServerResponse } from 'node:http';
import { EventStream } from '../../api/event-stream.ts';
import { Problem } from '../../errors/problem.ts';

export const MAX_LISTENERS = 256;
/** A listener that is this far behind is given nothing more. */
export const MAX_UNREAD_BYTES = 1024 * 1024;

export interface Letter {
  contentType: string;
  body: Uint8Array;
}

export type Answer = { outcome: 'received'; listeners: number } | { outcome: 'no_listener' | 'overloaded' };

/** The readers of `GET /v1/messages` at this member. It keeps nothing for those who are not there. */
export class Inbox {
  readonly #listeners = new Map<ServerResponse, EventStream>();

  get size(): number {
    return this.#listeners.size;
  }

  /** Throws a Problem. */
  listen(member: string, response: ServerResponse): void {
    if (this.size >= MAX_LISTENERS)
      throw new Problem('overloaded', `/v1/messages has ${MAX_LISTENERS} readers.`);
    if (response.req.socket.destroyed) return;
    const stream = new EventStream(response);
    stream.send('snapshot', { member });
    this.#listeners.set(response, stream);
    response.on('close', () => this.#listeners.delete(response));
  }

  /** Either every listener gets it or none does, so one that is behind while others keep up is cut off. */
  deliver(from: string, { contentType, body }: Letter): Answer {
    if (this.size === 0) return { outcome: 'no_listener' };
    const behind = [...this.#listeners.keys()].filter(
      ({ writableLength }) => writableLength > MAX_UNREAD_BYTES,
    );
    if (behind.length === this.size) return { outcome: 'overloaded' };
    for (const response of behind) this.#listeners.delete(response.destroy());
    const bytes = Buffer.from(body);
    const value = isUtf8(bytes) ? { value: bytes.toString() } : { valueBase64: bytes.toString('base64') };
    EventStream.sendToAll(this.#listeners.values(), 'message', { from, contentType, ...value });
    return { outcome: 'received', listeners: this.size };
  }
}
