/** A mistake that the user can mend. The CLI prints its message, with no stack, and exits non-zero. */
export class UserError extends Error {}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  // A failed dial of several addresses has an empty message of its own.
  if (error instanceof AggregateError && error.message === '') return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

/** The system or library code of whatever was thrown, such as `ECONNREFUSED`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** What was stored is sound, and of a later release. It must be neither read nor replaced. */
export class NewerFormatError extends UserError {}
