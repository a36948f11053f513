/** Part of the stored format. A blob of at most one chunk is kept in its manifest. */
export const CHUNK_BYTES = 256 * 1024;
export const MAX_BLOB_BYTES = 1024 ** 3;
/** Chunks that one transfer has on their way to or from the store. */
export const WINDOW_CHUNKS = 3;
/** Calls in progress at one member, and how many of them may move more than one chunk. */
export const MAX_CALLS = 128;
export const MAX_STREAMS = 32;
/** The longest that a caller may take to send or to take one chunk. */
export const STALL_MS = 60_000;
/** Without `Ringside-Timeout`. */
export const UPLOAD_TIMEOUT_MS = 3_600_000;
/** Work that makes progress writes its intent again after this long. */
export const RENEW_MS = 20_000;
/** Above the longest silence of a call that is still at work. */
export const ABANDONED_MS = 2 * (RENEW_MS + STALL_MS);
/** How often a call starts again because another changed the same manifest, and so got further itself. */
export const MAX_ATTEMPTS = 256;
