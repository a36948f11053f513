/** A request's or a response's body, a chunk at a time, at the pace of the slower side. */
import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Problem } from '../../errors/problem.ts';
import type { Bytes } from '../../store/core/bytes.ts';
import { CHUNK_BYTES, MAX_BLOB_BYTES, STALL_MS } from './limits.ts';

/** Every chunk but the last is full. An empty body has none. Throws a Problem, which may be the signal's. */
export async function* chunksOf(request: IncomingMessage, signal: AbortSignal): AsyncGenerator<Bytes, void> {
  const declared = Number(request.headers['content-length'] ?? CHUNK_BYTES);
  if (declared > MAX_BLOB_BYTES) throw tooLarge();
  const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, declared));
  let [filled, size, dueMs] = [0, 0, performance.now() + STALL_MS];
  for (;;) {
    signal.throwIfAborted();
    const piece = request.read() as Buffer | null;
    if (piece === null && request.complete) break;
    if (piece === null) {
      if (!(await until(request, 'readable', dueMs - performance.now(), signal))) throw stalled();
      continue;
    }
    if ((size += piece.length) > MAX_BLOB_BYTES) throw tooLarge();
    for (let at = 0; at < piece.length;) {
      const copied = piece.copy(chunk, filled, at);
      at += copied;
      if ((filled += copied) < chunk.length) continue;
      yield chunk.toString('latin1');
      [filled, dueMs] = [0, performance.now() + STALL_MS];
    }
  }
  if (filled > 0) yield chunk.toString('latin1', 0, filled);
}

/** Resolves when the system has the chunk, with false if the caller has gone or stalled. */
export function send(response: ServerResponse, chunk: Bytes): Promise<boolean> {
  return new Promise((resolve) => {
    const end = (isSent: boolean): void => {
      clearTimeout(timer);
      response.off('close', onClose);
      resolve(isSent);
    };
    const onClose = (): void => end(false);
    const timer = setTimeout(onClose, STALL_MS);
    response.on('close', onClose).write(chunk, 'latin1', (error) => end(!error));
  });
}

/** False if the time ran out before the event came or the signal aborted. */
function until(emitter: EventEmitter, event: string, waitMs: number, signal: AbortSignal): Promise<boolean> {
  return new Promise((resolve) => {
    const end = (isInTime: boolean): void => {
      clearTimeout(timer);
      emitter.off(event, onEvent);
      signal.removeEventListener('abort', onEvent);
      resolve(isInTime);
    };
    const onEvent = (): void => end(true);
    const timer = setTimeout(end, Math.max(0, waitMs), false);
    emitter.on(event, onEvent);
    signal.addEventListener('abort', onEvent);
  });
}

function tooLarge(): Problem {
  return new Problem('too_large', `The blob is over ${MAX_BLOB_BYTES} bytes.`);
}

function stalled(): Problem {
  return new Problem('timeout', `${CHUNK_BYTES} bytes of the body took over ${STALL_MS} ms to come.`);
}
