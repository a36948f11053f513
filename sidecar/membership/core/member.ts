/** In rising order of precedence within one incarnation. */
export const MEMBER_STATES = ['alive', 'suspect', 'dead', 'left'] as const;
export type MemberState = (typeof MEMBER_STATES)[number];

export const MAX_META_BYTES = 512;

/** Enough to send something to one process. */
export interface Peer {
  readonly instance: string;
  readonly address: string;
}

/** What a member says of itself. Only it changes these, and raises its incarnation when it does. */
export interface Attributes {
  /** Its app is ready, and it is not leaving. */
  readonly serving: boolean;
  /** It has been flapping, and asks not to be given keys. */
  readonly damped: boolean;
  /** It is handing on its stored data, and asks to be given none. */
  readonly draining: boolean;
  /** It has once had all its copies of the store. */
  readonly filled: boolean;
  /** Its `store.replicas`, from the moment that it knows the store to be in use. Until then 0. */
  readonly replicas: number;
  readonly zone: string | null;
  readonly weight: number;
  /** Travels with the member, so that members agree on the table while the setting rolls out. */
  readonly maxLoad: number;
  readonly rings: readonly string[];
  readonly meta: Readonly<Record<string, string>>;
}

/** One instance's record. Records are immutable, and shared freely. */
export interface Member extends Peer, Attributes {
  readonly name: string;
  /** Unix milliseconds. It only ever breaks a tie between two live holders of one name. */
  readonly startedAtMs: number;
  readonly incarnation: number;
  readonly state: MemberState;
  /**
   * What a later release has added to its record: flags, and further items as MessagePack. They are passed on
   * unread. A copy without them would stand wherever it came first, since an equal incarnation replaces nothing.
   */
  readonly later?: { readonly flags: number; readonly items: Uint8Array };
}

export function isLive(member: Member): boolean {
  return member.state === 'alive' || member.state === 'suspect';
}

/**
 * Whether `next` replaces `known`, two records of one instance (SWIM §4.2). This is a total order,
 * so merging is commutative, associative and idempotent: gossip may come in any order, any number
 * of times.
 */
export function supersedes(next: Member, known: Member): boolean {
  if (next.incarnation !== known.incarnation) return next.incarnation > known.incarnation;
  return MEMBER_STATES.indexOf(next.state) > MEMBER_STATES.indexOf(known.state);
}

export function isOlder(a: Pick<Member, 'startedAtMs' | 'instance'>, b: typeof a): boolean {
  return a.startedAtMs === b.startedAtMs ? a.instance < b.instance : a.startedAtMs < b.startedAtMs;
}

/** One record for each name, sorted: the oldest live instance, or else the newest that is gone. */
export function byName(members: Iterable<Member>): Member[] {
  const holders = new Map<string, Member>();
  for (const member of members) {
    const rival = holders.get(member.name);
    const isHolder =
      !rival ||
      (isLive(rival) ? isLive(member) && isOlder(member, rival) : isLive(member) || isOlder(rival, member));
    if (isHolder) holders.set(member.name, member);
  }
  return [...holders.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** The size of metadata, as JSON in UTF-8. */
export function metaBytes(meta: Attributes['meta']): number {
  return new TextEncoder().encode(JSON.stringify(meta)).length;
}
