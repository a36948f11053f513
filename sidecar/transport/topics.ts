/** What a stream is for: the first byte of its opening frame. A number is never reused. */
export const Topic = {
  /** An HTTP request and its response. */
  request: 1,
  /** A membership packet that could not go by UDP. */
  packet: 2,
  /** A whole member table, compressed. */
  sync: 3,
  /** From the operator to a member. */
  roster: 4,
  /** From a member to the operator. */
  status: 5,
  /** A claim for partitions, or a grant. */
  handoff: 6,
  /** A member's call of the ledger, to the operator. */
  ledger: 7,
  /** What members have adopted of the view, and released. */
  reports: 8,
  /** A call between members of the store, and its reply. */
  store: 9,
  /** Who hosts which keys. */
  directory: 10,
  /** One member follows what is published at another. */
  relay: 11,
  /** A message for a member's listeners, and the answer. */
  message: 12,
} as const;

export type Topic = (typeof Topic)[keyof typeof Topic];
