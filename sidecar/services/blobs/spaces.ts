/** The store's spaces that belong to blobs. */
export const Space = {
  /** By the blob's id. */
  manifests: 'blobs',
  /** By `upload/index`, so that one blob spreads over the ring, and no two uploads share a chunk. */
  chunks: 'chunks',
  intents: 'intents',
} as const;
