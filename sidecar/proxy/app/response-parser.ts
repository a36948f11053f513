import { quote } from '../../errors/quote.ts';
import { MAX_HEAD_BYTES, NO_TRAILERS, isInterim, type RequestHead, type ResponseHead } from '../hop.ts';
import { addTrailer, parseHead, type ParsedHead } from './response-head.ts';

const LINE_END = Buffer.from('\r\n');
const HEAD_END = Buffer.from('\r\n\r\n');
const CHUNK_SIZE = /^([0-9a-f]{1,12})[ \t]*(?:;[^\r\n]*)?$/i;
/** Flow control does not count interim responses, so their number is bounded. */
export const MAX_INTERIM_RESPONSES = 100;

export interface ResponseListener {
  onHead(head: ResponseHead): void;
  /** `bytes` is valid only during the call. */
  onBody(bytes: Buffer): void;
  /** `isPersistent`: the connection can carry another request. */
  onComplete(trailers: readonly string[], isPersistent: boolean): void;
}

type State = 'idle' | 'head' | 'sized' | 'chunkSize' | 'chunk' | 'chunkEnd' | 'trailers' | 'untilClose';

/** Cuts the bytes from an app into responses (RFC 9112 §6 and §7). It throws at whatever is not HTTP. */
export class ResponseParser {
  readonly #listener: ResponseListener;
  #state: State = 'idle';
  #request: Pick<RequestHead, 'method' | 'framing'> | undefined;
  /** The start of a head or a line that is not complete. */
  #partial: Buffer | undefined;
  /** Of the body, of the chunk, or of the room for trailers. */
  #leftBytes = 0;
  #interimResponses = 0;
  #isPersistent = false;
  #trailers: string[] = [];

  constructor(listener: ResponseListener) {
    this.#listener = listener;
  }

  /** A request has been sent, and the next bytes answer it. */
  expect(request: Pick<RequestHead, 'method' | 'framing'>): void {
    this.#request = request;
    this.#state = 'head';
    this.#interimResponses = 0;
  }

  /** It keeps no reference to `chunk`. */
  push(chunk: Buffer): void {
    const bytes = this.#partial ? Buffer.concat([this.#partial, chunk]) : chunk;
    this.#partial = undefined;
    for (let at = 0; at < bytes.length;) at = this.#read(bytes, at);
  }

  /** The app has closed the connection. Returns whether that was the end of a response. */
  finish(): boolean {
    if (this.#state !== 'untilClose') return false;
    this.#complete(NO_TRAILERS, false);
    return true;
  }

  /** Returns the position after what it has read. */
  #read(bytes: Buffer, at: number): number {
    const state = this.#state;
    if (state === 'idle') throw new Error('it sent bytes that answer no request');
    if (state === 'sized' || state === 'chunk' || state === 'untilClose') {
      const end = Math.min(bytes.length, at + this.#leftBytes);
      this.#leftBytes -= end - at;
      this.#listener.onBody(bytes.subarray(at, end));
      if (this.#leftBytes > 0) return end;
      if (state === 'chunk') this.#state = 'chunkEnd';
      else this.#complete(NO_TRAILERS, end === bytes.length);
      return end;
    }
    const mark = state === 'head' ? HEAD_END : LINE_END;
    const end = bytes.indexOf(mark, at);
    if ((end < 0 ? bytes.length : end) - at > MAX_HEAD_BYTES)
      throw new Error(`its head or a line is over ${MAX_HEAD_BYTES} bytes`);
    if (end < 0) return this.#keep(bytes, at);
    const text = bytes.toString('latin1', at, end);
    const isLast = end + mark.length === bytes.length;
    if (state === 'head') this.#onHead(parseHead(text, isLast), isLast);
    else this.#onLine(text, isLast);
    return end + mark.length;
  }

  #keep(bytes: Buffer, at: number): number {
    this.#partial = Buffer.from(bytes.subarray(at));
    if (this.#state !== 'head') return bytes.length;
    // Neither of these would ever come to the end of a head.
    const start = this.#partial.toString('latin1', 0, 40);
    if (!'HTTP/1.'.startsWith(start.slice(0, 7)))
      throw new Error(`${quote(start)} is not the status line of HTTP/1.1`);
    if (this.#partial.includes('\n\n')) throw new Error('its lines end in LF, and must end in CRLF');
    return bytes.length;
  }

  #onHead(head: ParsedHead, isLast: boolean): void {
    const { status, length } = head;
    if (status === 101 && this.#request?.framing !== 'upgrade')
      throw new Error('it switched protocols unasked');
    if (isInterim(head) && ++this.#interimResponses > MAX_INTERIM_RESPONSES) {
      throw new Error(`it sent over ${MAX_INTERIM_RESPONSES} interim responses`);
    }
    this.#listener.onHead(head);
    if (isInterim(head)) return;
    const isTunnel = status === 101;
    const isEmpty = status === 204 || status === 304 || length === 0 || this.#request?.method === 'HEAD';
    // Some apps send a body after all, which the next request would take for its answer.
    this.#isPersistent =
      head.isPersistent && !(isEmpty && length !== 0 && (head.isChunked || length !== undefined));
    this.#leftBytes = isTunnel ? Infinity : (length ?? Infinity);
    if (isTunnel) this.#state = 'untilClose';
    else if (isEmpty) this.#complete(NO_TRAILERS, isLast);
    else if (head.isChunked) this.#state = 'chunkSize';
    else this.#state = length === undefined ? 'untilClose' : 'sized';
  }

  #onLine(line: string, isLast: boolean): void {
    if (this.#state === 'chunkEnd') {
      if (line !== '') throw new Error('a chunk is longer than its size');
      this.#state = 'chunkSize';
    } else if (this.#state === 'chunkSize') {
      const size = Number.parseInt(CHUNK_SIZE.exec(line)?.[1] ?? '', 16);
      if (Number.isNaN(size)) throw new Error("a chunk's size is malformed");
      this.#state = size === 0 ? 'trailers' : 'chunk';
      this.#leftBytes = size || MAX_HEAD_BYTES;
    } else if (line === '') {
      this.#complete(this.#trailers.splice(0), isLast);
    } else {
      this.#leftBytes -= line.length + LINE_END.length;
      if (this.#leftBytes < 0) throw new Error(`its trailers are over ${MAX_HEAD_BYTES} bytes`);
      addTrailer(this.#trailers, line);
    }
  }

  /** `isLast`: no byte follows. One that does belongs to nothing, and the connection cannot be trusted. */
  #complete(trailers: readonly string[], isLast: boolean): void {
    this.#state = 'idle';
    this.#request = undefined;
    this.#listener.onComplete(trailers, this.#isPersistent && isLast);
  }
}
