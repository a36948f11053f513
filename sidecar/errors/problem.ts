import { ERRORS, type ErrorCode } from './catalogue.ts';

/** Whether a routed request reached an app: provably not, or perhaps. */
export type Delivered = 'no' | 'maybe';

export interface ProblemResponse {
  status: number;
  headers: Record<string, string>;
  body: string;
}

/** An error that is answered as `application/problem+json` (RFC 9457). Its message is the `detail`. */
export class Problem extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, detail: string) {
    super(detail);
    this.code = code;
  }

  toResponse(delivered?: Delivered): ProblemResponse {
    const { status, title } = ERRORS[this.code];
    const body = JSON.stringify({ status, code: this.code, title, detail: this.message, delivered });
    const headers = {
      'Content-Type': 'application/problem+json',
      'Content-Length': String(Buffer.byteLength(body)),
      'Ringside-Error': this.code,
      ...(status === 503 && { 'Retry-After': '1' }),
    };
    return { status, headers, body };
  }
}
