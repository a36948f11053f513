import { ERRORS, type ErrorCode } from './catalogue.ts';

/** Whether a routed request reached an app: provably not, or perhaps. */
export type Delivered = 'no' | 'maybe';

export interface ProblemBody {
  status: number;
  code: ErrorCode;
  title: string;
  detail: string;
  delivered?: Delivered | undefined;
}

export interface ProblemResponse {
  status: number;
  headers: Record<string, string>;
  body: string;
}

/** An error that is answered as `application/problem+json` (RFC 9457). Its message is the `detail`. */
export class Problem extends Error {
  readonly code: ErrorCode;
  readonly #extras: object;

  /** `extras` are further fields of the body. */
  constructor(code: ErrorCode, detail: string, extras: object = {}) {
    super(detail);
    this.code = code;
    this.#extras = extras;
  }

  /** The same error, for a write that may have taken effect all the same. */
  inDoubt(): Problem {
    return new Problem(this.code, this.message, { ...this.#extras, delivered: 'maybe' });
  }

  toBody(delivered?: Delivered): ProblemBody {
    const { status, title } = ERRORS[this.code];
    return { status, code: this.code, title, detail: this.message, delivered, ...this.#extras };
  }

  toResponse(delivered?: Delivered): ProblemResponse {
    const { status } = ERRORS[this.code];
    const body = JSON.stringify(this.toBody(delivered));
    const headers = {
      'Content-Type': 'application/problem+json',
      'Content-Length': String(Buffer.byteLength(body)),
      'Ringside-Error': this.code,
      ...(status === 503 && { 'Retry-After': '1' }),
    };
    return { status, headers, body };
  }
}
