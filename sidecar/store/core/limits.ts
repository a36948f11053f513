export const MAX_VALUE_BYTES = 1024 * 1024;
/** One submission has at most this many operations, so that applying it never holds the thread for long. */
export const MAX_OPERATIONS = 1000;
/** The values that one submission may carry, and that a first replica writes in one turn. */
export const MAX_SUBMITTED_BYTES = 4 * 1024 * 1024;
/** The values that may be read by one submission, shared equally by the first replicas that it goes to. */
export const MAX_ANSWERED_BYTES = 12 * 1024 * 1024;
/** LMDB takes keys of up to 1,978 bytes. The longest id, a receipt's, has about 1,550. */
export const MAX_ID_BYTES = 1900;
