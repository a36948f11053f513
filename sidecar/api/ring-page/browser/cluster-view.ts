import type { ClusterEvent, Member, Shares } from './api.ts';

/** The members and rings, as the event stream has told them. */
export class ClusterView {
  #members = new Map<string, Member>();
  #rings = new Map<string, Shares>();
  /** So that `app-2` comes before `app-10`. */
  readonly #collator = new Intl.Collator('en', { numeric: true });

  get size(): number {
    return this.#members.size;
  }

  get members(): Member[] {
    return this.#sorted(this.#members.values());
  }

  get ringNames(): string[] {
    return [...this.#rings.keys()];
  }

  /** Its owners are in the order of `members`. */
  ring(name: string): Shares | undefined {
    const ring = this.#rings.get(name);
    return ring && { ...ring, members: this.#sorted(ring.members) };
  }

  apply({ event, data }: ClusterEvent): void {
    switch (event) {
      case 'snapshot':
        this.#members = new Map(data.members.map((member) => [member.name, member]));
        this.#rings = new Map(data.rings.map((ring) => [ring.ring, ring]));
        break;
      case 'member':
        if (data.change === 'forgotten') this.#members.delete(data.member.name);
        else this.#members.set(data.member.name, data.member);
        break;
      case 'ring':
        this.#rings.set(data.ring, data);
    }
  }

  #sorted<Named extends { name: string }>(items: Iterable<Named>): Named[] {
    return [...items].sort((a, b) => this.#collator.compare(a.name, b.name));
  }
}

export function isLive({ state }: Member): boolean {
  return state === 'alive' || state === 'suspect';
}
