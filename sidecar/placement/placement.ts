import { DEFAULT_RING } from '../config/fields.ts';
import { ringNames } from '../config/rings.ts';
import type { Spec } from '../config/spec.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import { isLive, type Member } from '../membership/core/member.ts';
import { Ring } from './ring.ts';

export interface PlacementOptions {
  spec: Pick<Spec, 'rings' | 'placement' | 'ownership'>;
  /** One record for each name, sorted. It returns the same array until something changes. */
  members(): readonly Member[];
}

/** The current rings, which follow the members. */
export class Placement {
  readonly ringNames: readonly string[];
  readonly #options: PlacementOptions;
  readonly #built = new Map<string, { from: readonly Member[]; ring: Ring }>();

  constructor(options: PlacementOptions) {
    this.#options = options;
    this.ringNames = ringNames(options.spec);
  }

  /** The ring whose partitions are handed off. */
  get defaultRing(): Ring {
    return this.ring(DEFAULT_RING);
  }

  /** Notes the rings as they are now. `nowMs` is Unix milliseconds. */
  observe(_nowMs: number): void {}

  /** Throws `unknown_ring`. */
  ring(name: string): Ring {
    const rings = this.ringNames;
    const { partitions } = this.#options.spec.placement;
    const { minMembers } = this.#options.spec.ownership;
    const from = this.#options.members();
    const built = this.#built.get(name);
    if (built?.from === from) return built.ring;
    if (!rings.includes(name)) {
      throw new Problem(
        'unknown_ring',
        `There is no ring ${quote(name)}. The rings are: ${rings.join(', ')}.`,
      );
    }
    const ring = new Ring(name, owners(servingOn(name, from), minMembers), partitions, built?.ring);
    this.#built.set(name, { from, ring });
    return ring;
  }

  /** Says why a ring has no owners. */
  noOwner(name: string): Problem {
    const { minMembers } = this.#options.spec.ownership;
    const members = this.#options.members();
    const serving = servingOn(name, members).length;
    const live = members.filter((member) => isLive(member) && member.rings.includes(name)).length;
    const cause =
      serving > 0
        ? `ownership.minMembers is ${minMembers}`
        : 'a member serves once its app is ready, and until it leaves';
    return new Problem('no_owner', `Ring ${name} has ${serving} serving of ${live} live members; ${cause}.`);
  }
}

function servingOn(ring: string, members: readonly Member[]): Member[] {
  return members.filter((member) => isLive(member) && member.serving && member.rings.includes(ring));
}

function owners(serving: Member[], minMembers: number): Member[] {
  if (serving.length < minMembers) return [];
  // When half of them flap it is the network, and piling their keys on the rest would not help.
  const steady = serving.filter((member) => !member.damped);
  return steady.length * 2 > serving.length && steady.length >= minMembers ? steady : serving;
}
