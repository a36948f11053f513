import type { ErrorCode as SidecarCode } from '../sidecar/errors/catalogue.ts';

/** The sidecar's codes, and the client's own. A later sidecar may send one that is not listed. */
export type ErrorCode = SidecarCode | 'sidecar_unreachable' | 'invalid_response' | 'invalid_value' | 'gap';

interface Particulars {
  status?: number | undefined;
  delivered?: 'no' | 'maybe' | undefined;
  cause?: unknown;
}

export class RingsideError extends Error {
  override readonly name = 'RingsideError';
  readonly code: ErrorCode;
  /** The HTTP status, if the sidecar answered. */
  readonly status: number | undefined;
  /** Whether a write or a routed request took effect: certainly not, or perhaps. */
  readonly delivered: 'no' | 'maybe' | undefined;

  constructor(code: ErrorCode, detail: string, { status, delivered, cause }: Particulars = {}) {
    super(`${code}: ${detail}`, cause === undefined ? undefined : { cause });
    this.code = code;
    this.status = status;
    this.delivered = delivered;
  }
}

export function hasCode(error: unknown, code: ErrorCode): error is RingsideError {
  return error instanceof RingsideError && error.code === code;
}

/** Whether the same call may succeed later. */
export function isTransient(error: unknown): boolean {
  if (!(error instanceof RingsideError)) return false;
  return error.code === 'sidecar_unreachable' || error.code === 'timeout' || (error.status ?? 0) >= 500;
}

/** The error in a refusal's body. */
export function refusal(status: number, body: string): RingsideError {
  try {
    const { code, detail, delivered } = JSON.parse(body) as Particulars & {
      code?: ErrorCode;
      detail?: string;
    };
    if (code && detail) return new RingsideError(code, detail, { status, delivered });
  } catch {
    // Whatever answered is no sidecar.
  }
  return notASidecar(status);
}

export function notASidecar(status: number | undefined): RingsideError {
  const detail = `The answer, with status ${status}, is not a sidecar's. Is the URL that of its API port?`;
  return new RingsideError('invalid_response', detail, { status });
}

/** `cause` is the socket's error. */
export function unreachable(url: string, cause: unknown): RingsideError {
  const { code, message } = (cause ?? {}) as { code?: string; message?: string };
  const delivered = code === 'ECONNREFUSED' || code === 'ENOTFOUND' ? 'no' : 'maybe';
  return new RingsideError('sidecar_unreachable', `No answer from ${url}: ${code ?? message}.`, {
    delivered,
    cause,
  });
}
