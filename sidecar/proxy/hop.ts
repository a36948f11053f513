/** One hop of a request, to the app or over a link. Each has the same two ends, so hops can be chained. */
import type { ErrorCode } from '../errors/catalogue.ts';
import type { Delivered } from '../errors/problem.ts';

/** A request's or a response's head, as HTTP/1.1 writes it. */
export const MAX_HEAD_BYTES = 64 * 1024;

export interface RequestHead {
  key: string;
  ring: string;
  method: string;
  /** The path and the query, undecoded. */
  target: string;
  headers: string[];
  hasBody: boolean;
}

export interface ResponseHead {
  status: number;
  statusText: string;
  headers: string[];
}

export interface Failure {
  code: ErrorCode;
  detail: string;
  delivered: Delivered;
}

/** The end towards the app. */
export interface Upstream {
  /** Returns false when the writer should wait for `onDrain`. */
  write(chunk: Buffer): boolean;
  end(): void;
  /** Undoes an `onData` that returned false. */
  resume(): void;
  /** The downstream hears nothing more. Harmless once the hop is over. */
  abort(): void;
}

/** The end towards the caller. It is never called before the hop's constructor has returned. */
export interface Downstream {
  onResponse(head: ResponseHead): void;
  onData(chunk: Buffer): boolean;
  onEnd(): void;
  /** May come after `onResponse`. Nothing follows. */
  onFailure(failure: Failure): void;
  onDrain(): void;
}
