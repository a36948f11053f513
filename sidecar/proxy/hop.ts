/** One hop of a request, to the app or over a link. Each has the same two ends, so hops can be chained. */
import type { ErrorCode } from '../errors/catalogue.ts';
import type { Delivered } from '../errors/problem.ts';

/** A request's or a response's head, or its trailers, as HTTP/1.1 writes them. */
export const MAX_HEAD_BYTES = 64 * 1024;

/** What follows a request's head. After an `upgrade`, raw bytes flow both ways once the app has said 101. */
export const FRAMINGS = ['none', 'sized', 'chunked', 'upgrade'] as const;
export type Framing = (typeof FRAMINGS)[number];

/** Text in a head has one character for each byte. */
export interface RequestHead {
  /** Empty only in a fan-out to all. */
  key: string;
  ring: string;
  method: string;
  /** The path and the query, undecoded. */
  target: string;
  /** The end-to-end headers, each as `Name: value` and CRLF. */
  fields: string;
  framing: Framing;
  /** A copy in a fan-out, which is for its addressee whoever owns the key. */
  isCopy: boolean;
  /** How much longer the caller will wait. */
  patienceMs: number;
}

export interface ResponseHead {
  status: number;
  statusText: string;
  /** The end-to-end headers but Content-Length, as names and values in turn. */
  headers: string[];
  /** Content-Length, if the app stated one. */
  length: number | undefined;
  /** Nothing came with it, and the body's first bytes may be long in coming. */
  isAlone: boolean;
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
  /** `trailers` is in the form of `fields`. */
  end(trailers: string): void;
  /** Undoes an `onData` that returned false. */
  resume(): void;
  /** The downstream hears nothing more. Harmless once the hop is over. */
  abort(): void;
}

/** The end towards the caller. It is never called before the hop has been returned. */
export interface Downstream {
  /** Any number of interim responses come before the final one. 101 is final. */
  onResponse(head: ResponseHead): void;
  onData(chunk: Buffer): boolean;
  onEnd(trailers: readonly string[]): void;
  /** May come after `onResponse`. Nothing follows. */
  onFailure(failure: Failure): void;
  onDrain(): void;
}

export const NO_TRAILERS: readonly string[] = [];

/** RFC 9110 §9.2.2. */
export const IDEMPOTENT: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);

export function isInterim({ status }: ResponseHead): boolean {
  return status < 200 && status !== 101;
}

/**
 * Whether a response goes on until someone ends it: a WebSocket, or server-sent events.
 * Events that answer a POST come to an end by themselves, and their client could not reconnect.
 */
export function isStream({ method }: RequestHead, { status, headers, length }: ResponseHead): boolean {
  if (status === 101) return true;
  if (length !== undefined || method !== 'GET') return false;
  return headers.some(
    (text, at) =>
      at % 2 === 1 && /^text\/event-stream/i.test(text) && /^content-type$/i.test(headers[at - 1] ?? ''),
  );
}
