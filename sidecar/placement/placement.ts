import { DEFAULT_RING } from '../config/fields.ts';
import { KETAMA_POINTS, ringNames } from '../config/rings.ts';
import type { Spec } from '../config/spec.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import { isOlder, type Member } from '../membership/core/member.ts';
import type { AnyRing } from './any-ring.ts';
import { isLiveOn, isServingOn, ownersOn } from './eligibility.ts';
import { History } from './history.ts';
import { KetamaRing } from './ketama-ring.ts';
import { newcomer, newcomerNames } from './newcomers.ts';
import { Ring } from './ring.ts';

export interface PlacementOptions {
  spec: Pick<Spec, 'rings' | 'placement'> & { ownership: Pick<Spec['ownership'], 'minMembers'> };
  /** One record for each name, sorted. It returns the same array until something changes. */
  members(): readonly Member[];
}

/** Decides the default ring in place of gossip. */
export interface Authority {
  /** As `PlacementOptions.members`, with `serving` as the authority has it. */
  readonly members: readonly Member[];
  readonly minMembers: number;
  /** The ring of those members, whose table need not be built again. */
  readonly ring: Ring;
  /** Why `ring` may be out of date. */
  readonly doubt: Problem | undefined;
  /** Why a member that is ready may still not serve. */
  readonly whyNotServing: string | undefined;
}

/** A change of members that has not happened. */
export interface Proposal {
  add: number;
  /** Of each member that is added. */
  weight: number;
  remove: readonly string[];
}

interface Followed<Kind extends AnyRing> {
  ring: Kind;
  /** The members that `ring` was made from. */
  from?: readonly Member[];
  history: History;
}

/** The current rings, which follow the members. */
export class Placement {
  readonly ringNames: readonly string[];
  readonly #options: PlacementOptions;
  readonly #default: Followed<Ring>;
  readonly #rings = new Map<string, Followed<AnyRing>>();
  readonly #listeners: (() => void)[] = [];
  #authority: Authority | undefined;
  /** This member, for as long as it has heard of no other. */
  #loner: Member | undefined;

  constructor(options: PlacementOptions) {
    this.#options = options;
    this.ringNames = ringNames(options.spec);
    const { partitions } = options.spec.placement;
    const members = options.members();
    const sinceMs = members.reduce((latest, { startedAtMs }) => Math.max(latest, startedAtMs), 0);
    const follow = <Kind extends AnyRing>(ring: Kind): Followed<Kind> => {
      const followed = { ring, history: this.#newHistory(ring.name, sinceMs, members) };
      this.#rings.set(ring.name, followed);
      return followed;
    };
    this.#default = follow(new Ring(DEFAULT_RING, [], partitions));
    for (const { name, algorithm, points = KETAMA_POINTS } of options.spec.rings) {
      if (name === DEFAULT_RING) continue;
      if (algorithm === 'ketama') follow(new KetamaRing(name, [], { points, partitions }));
      else follow(new Ring(name, [], partitions));
    }
    this.#loner = members.length === 1 ? members[0] : undefined;
  }

  /** The ring whose partitions are handed off. */
  get defaultRing(): Ring {
    this.#catchUp(this.#default);
    return this.#default.ring;
  }

  /** The same object until the members change. Throws `unknown_ring`. */
  ring(name: string): AnyRing {
    const followed = this.#followed(name);
    this.#catchUp(followed);
    return followed.ring;
  }

  /** As `ring`, for an answer that no owner will check. It also throws if the ring may be out of date. */
  certainRing(name: string): AnyRing {
    const doubt = this.doubtAbout(name);
    if (doubt) throw doubt;
    return this.ring(name);
  }

  doubtAbout(name: string): Problem | undefined {
    return this.#authorityOver(name)?.doubt;
  }

  /** From now on the default ring follows `authority`, and its history begins at `nowMs`. */
  obey(authority: Authority, nowMs: number): void {
    this.#authority = authority;
    this.#default.history = this.#newHistory(DEFAULT_RING, nowMs, authority.members);
  }

  /** `listener` is called whenever a ring may have changed. */
  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** Throws `unknown_ring`. */
  history(name: string): History {
    return this.#followed(name).history;
  }

  /** Notes the rings as they are now, and builds no table. `nowMs` is Unix milliseconds. */
  observe(nowMs: number): void {
    const members = this.#options.members();
    if (this.#loner && members.length > 1) this.#endSolitude(this.#loner, members, nowMs);
    for (const [name, { history }] of this.#rings)
      history.record(nowMs, this.#membersFor(name), this.ring(name).members);
    for (const listener of this.#listeners) listener();
  }

  /** The ring as the proposal would leave it, and the names that it adds. Throws a Problem. */
  propose(name: string, { add, weight, remove }: Proposal): { ring: AnyRing; added: string[] } {
    const ring = this.ring(name);
    const live = this.#membersFor(name).filter((member) => isLiveOn(name, member));
    const stranger = remove.find((each) => !live.some((member) => member.name === each));
    if (stranger !== undefined) {
      throw new Problem('unknown_member', `Ring ${name} has no live member ${quote(stranger)} to remove.`);
    }
    const added = newcomerNames(live, add);
    const members = [
      ...live.filter((member) => !remove.includes(member.name)),
      ...added.map((each) => newcomer(each, name, weight, this.#options.spec.placement.maxLoad)),
    ].sort((a, b) => (a.name < b.name ? -1 : 1));
    return { ring: ring.withMembers(this.#ownersOn(name, members)), added };
  }

  /** Says why a ring has no owners. */
  noOwner(name: string): Problem {
    const authority = this.#authorityOver(name);
    if (authority?.doubt) return authority.doubt;
    const live = this.#membersFor(name).filter((member) => isLiveOn(name, member));
    const serving = live.filter((member) => isServingOn(name, member)).length;
    let cause = `ownership.minMembers is ${this.#minMembersOf(name)}`;
    if (serving === 0) cause = 'a member serves once its app is ready, and until it leaves';
    if (serving === 0 && authority?.whyNotServing) cause = `as for this one, ${authority.whyNotServing}`;
    if (live.length === 0) cause = 'a member is on the rings that --rings or ringside.dev/rings names';
    return new Problem(
      'no_owner',
      `Ring ${name} has ${serving} serving of ${live.length} live members; ${cause}.`,
    );
  }

  #followed(name: string): Followed<AnyRing> {
    const followed = this.#rings.get(name);
    if (followed) return followed;
    const known = this.ringNames.join(', ');
    throw new Problem('unknown_ring', `There is no ring ${quote(name)}. The rings are: ${known}.`);
  }

  #authorityOver(name: string): Authority | undefined {
    return name === DEFAULT_RING ? this.#authority : undefined;
  }

  #membersFor(name: string): readonly Member[] {
    return this.#authorityOver(name)?.members ?? this.#options.members();
  }

  #minMembersOf(name: string): number {
    return this.#authorityOver(name)?.minMembers ?? this.#options.spec.ownership.minMembers;
  }

  #catchUp(followed: Followed<AnyRing>): void {
    const { name } = followed.ring;
    const members = this.#membersFor(name);
    if (followed.from === members) return;
    followed.from = members;
    followed.ring = (this.#authorityOver(name)?.ring ?? followed.ring).withMembers(
      this.#ownersOn(name, members),
    );
  }

  /**
   * A member that starts alone and then meets its elders has joined them, not they it. Its history
   * begins again from their ring, or it would claim to have been every key's previous owner.
   */
  #endSolitude(loner: Member, members: readonly Member[], nowMs: number): void {
    this.#loner = undefined;
    const others = members.filter(({ instance }) => instance !== loner.instance);
    if (!others.some((other) => isOlder(other, loner))) return;
    for (const [name, followed] of this.#rings)
      if (!this.#authorityOver(name)) followed.history = this.#newHistory(name, nowMs, others);
  }

  #newHistory(name: string, sinceMs: number, members: readonly Member[]): History {
    return new History(sinceMs, members, this.#ownersOn(name, members));
  }

  #ownersOn(name: string, members: readonly Member[]): Member[] {
    return ownersOn(name, members, this.#minMembersOf(name));
  }
}
