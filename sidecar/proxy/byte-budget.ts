import type { ServerResponse } from 'node:http';

/** What one call holds of a budget. */
export interface Share {
  /** False if there is no room, and then nothing is taken. */
  take(bytes: number): boolean;
  /** Without `bytes`, all that it holds. */
  giveBack(bytes?: number): void;
}

/** Memory for bodies that are held whole. A limit on each alone would let many callers exhaust the process. */
export class ByteBudget {
  #freeBytes: number;

  constructor(bytes: number) {
    this.#freeBytes = bytes;
  }

  /** It goes back when the response closes, and can take nothing afterwards. */
  shareUntil(response: ServerResponse): Share {
    let heldBytes = 0;
    let isOver = response.req.socket.destroyed;
    const share: Share = {
      take: (bytes) => {
        if (isOver || bytes > this.#freeBytes) return false;
        heldBytes += bytes;
        this.#freeBytes -= bytes;
        return true;
      },
      giveBack: (bytes = heldBytes) => {
        const given = Math.min(bytes, heldBytes);
        heldBytes -= given;
        this.#freeBytes += given;
      },
    };
    response.once('close', () => {
      isOver = true;
      share.giveBack();
    });
    return share;
  }
}
