import type { ServerResponse } from 'node:http';
import { Problem } from '../errors/problem.ts';
import { ByteBudget, type Share } from '../proxy/byte-budget.ts';
import { Pile } from '../proxy/pile.ts';

/** The bodies of all calls that have not been answered. */
export const MAX_HELD_BYTES = 64 * 1024 * 1024;
/** A body up to this size is not counted, so large ones cannot keep out a lock's renewal. */
export const SMALL_BODY_BYTES = 16 * 1024;
/** For a body that is counted, since it keeps others out. */
export const BODY_TIMEOUT_MS = 60_000;

/** Reads the bodies of the API's calls whole. */
export class BodyReader {
  readonly #budget = new ByteBudget(MAX_HELD_BYTES);

  /** Rejects with a Problem as soon as it can tell, and leaves the rest of the body unread. */
  read(response: ServerResponse, maxBytes: number): Promise<Buffer> {
    const { req: request } = response;
    return new Promise((resolve, reject) => {
      const pile = new Pile();
      let share: Share | undefined;
      let heldBytes = 0;
      let deadline: NodeJS.Timeout | undefined;

      const stop = (): void => {
        clearTimeout(deadline);
        request.off('data', onData).off('end', onEnd).off('close', onClose);
      };
      const refuse = (code: Problem['code'], detail: string): void => {
        stop();
        share?.giveBack();
        pile.clear();
        reject(new Problem(code, detail));
      };
      /** Makes room for the body to have this size, or refuses it. */
      const admit = (bytes: number): boolean => {
        if (bytes > maxBytes) refuse('too_large', `The body is over ${maxBytes} bytes.`);
        else if (bytes <= Math.max(SMALL_BODY_BYTES, heldBytes)) return true;
        else if ((share ??= this.#budget.shareUntil(response)).take(bytes - heldBytes)) {
          heldBytes = bytes;
          deadline ??= setTimeout(
            refuse,
            BODY_TIMEOUT_MS,
            'timeout',
            `The body took over ${BODY_TIMEOUT_MS} ms to come.`,
          );
          return true;
        } else
          refuse(
            'overloaded',
            `The bodies of this member's calls fill its limit of ${MAX_HELD_BYTES} bytes.`,
          );
        return false;
      };
      const onData = (chunk: Buffer): void => {
        if (admit(pile.bytes + chunk.length)) pile.push(chunk);
      };
      const onEnd = (): void => {
        stop();
        resolve(pile.whole());
        pile.clear();
      };
      const onClose = (): void => refuse('invalid_request', 'The body broke off.');

      if (request.destroyed) onClose();
      else if (admit(Number(request.headers['content-length'] ?? 0)))
        request.on('data', onData).on('end', onEnd).on('close', onClose);
    });
  }
}
