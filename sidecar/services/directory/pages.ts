import { randomUUID } from 'node:crypto';
import { Problem } from '../../errors/problem.ts';
import { quote } from '../../errors/quote.ts';
import type { Member } from '../../membership/core/member.ts';
import type { Membership } from '../../membership/membership.ts';

export const MAX_CURSORS = 256;

export interface Page {
  hosts: Member[];
  next: string | null;
}

/** Puts hosts in order and pages them. Estimates move all the time, so a cursor keeps the first page's order. */
export class Pages {
  readonly #membership: Pick<Membership, 'self' | 'swim'>;
  /** By cursor, oldest first. */
  readonly #rests = new Map<string, { key: string; hosts: Member[] }>();

  constructor(membership: Pick<Membership, 'self' | 'swim'>) {
    this.#membership = membership;
  }

  /** Those with no estimate yet come last, and of equals those of this member's zone come first. */
  first(key: string, hosts: Member[], limit: number): Page {
    const { self, swim } = this.#membership;
    const ranked = hosts.map((host) => ({
      host,
      roundTripMs: swim.estimateRoundTripMs(host.instance) ?? Number.MAX_VALUE,
      remoteness: Number(host.zone !== self.zone) + Number(host.instance !== self.instance),
    }));
    ranked.sort(
      (a, b) =>
        a.roundTripMs - b.roundTripMs || a.remoteness - b.remoteness || (a.host.name < b.host.name ? -1 : 1),
    );
    const ordered = ranked.map(({ host }) => host);
    return this.#cut(key, ordered, limit);
  }

  /** Throws a Problem for a cursor that is not known. */
  after(key: string, cursor: string, limit: number): Page {
    const rest = this.#rests.get(cursor);
    if (rest?.key !== key) {
      const allowed = `the \`next\` of a page of this key, among this member's last ${MAX_CURSORS}`;
      throw new Problem('invalid_request', `The cursor is ${quote(cursor)}; allowed: ${allowed}.`);
    }
    const live = rest.hosts.flatMap(({ instance }) => this.#membership.swim.table.getLive(instance) ?? []);
    return this.#cut(key, live, limit);
  }

  #cut(key: string, hosts: Member[], limit: number): Page {
    if (hosts.length <= limit) return { hosts, next: null };
    const next = randomUUID();
    this.#rests.set(next, { key, hosts: hosts.slice(limit) });
    const [oldest = ''] = this.#rests.keys();
    if (this.#rests.size > MAX_CURSORS) this.#rests.delete(oldest);
    return { hosts: hosts.slice(0, limit), next };
  }
}
