import { isLive, type Member } from './member.ts';
import type { Coordinate } from './vivaldi.ts';

/** Tombstones included. */
export const MAX_MEMBERS = 16_384;

/** A member's record, and what only this member knows about it. */
export interface Entry {
  member: Member;
  /** When it last came back from being held dead. */
  revivedAtMs: number;
  roundTripMs: number | undefined;
  coordinate: Coordinate | undefined;
}

/** Every instance known here, this one included. It stores what it is given; Swim decides what wins. */
export class MemberTable {
  readonly #entries = new Map<string, Entry>();
  /** Live instances, sorted, so that every member derives the same observers. */
  readonly #live: string[] = [];
  /** When each dead or departed instance went, oldest first. */
  readonly #goneAtMs = new Map<string, number>();
  readonly #self: Entry;
  #checksum = 0;

  constructor(self: Member) {
    this.#self = this.put(self, 0);
  }

  get self(): Member {
    return this.#self.member;
  }

  get size(): number {
    return this.#entries.size;
  }

  get live(): readonly string[] {
    return this.#live;
  }

  get goneAtMs(): ReadonlyMap<string, number> {
    return this.#goneAtMs;
  }

  /** Covers which instances are live, and their incarnations, and so every input of placement. */
  get checksum(): number {
    return this.#checksum;
  }

  entry(instance: string): Entry | undefined {
    return this.#entries.get(instance);
  }

  get(instance: string): Member | undefined {
    return this.#entries.get(instance)?.member;
  }

  getLive(instance: string): Member | undefined {
    const member = this.get(instance);
    return member && isLive(member) ? member : undefined;
  }

  members(): Member[] {
    return Array.from(this.#entries.values(), (entry) => entry.member);
  }

  put(member: Member, nowMs: number): Entry {
    const { instance } = member;
    let entry = this.#entries.get(instance);
    const wasLive = entry !== undefined && isLive(entry.member);
    if (entry) {
      // A later incarnation shows a later life, so its tombstone's time starts again.
      if (!isLive(member) && member.incarnation > entry.member.incarnation) this.#goneAtMs.delete(instance);
      this.#checksum = (this.#checksum ^ digest(entry.member)) >>> 0;
      entry.member = member;
    } else {
      entry = {
        member,
        revivedAtMs: -Infinity,
        roundTripMs: undefined,
        coordinate: undefined,
      };
      this.#entries.set(instance, entry);
    }
    this.#checksum = (this.#checksum ^ digest(member)) >>> 0;
    if (isLive(member)) {
      if (!wasLive) this.#live.splice(this.#positionOf(instance), 0, instance);
      if (this.#goneAtMs.delete(instance)) entry.revivedAtMs = nowMs;
    } else {
      if (wasLive) this.#live.splice(this.#positionOf(instance), 1);
      if (!this.#goneAtMs.has(instance)) this.#goneAtMs.set(instance, nowMs);
    }
    return entry;
  }

  remove(member: Member): void {
    if (isLive(member)) this.#live.splice(this.#positionOf(member.instance), 1);
    this.#checksum = (this.#checksum ^ digest(member)) >>> 0;
    this.#goneAtMs.delete(member.instance);
    this.#entries.delete(member.instance);
  }

  /** Up to `count` live instances after (1) or before (-1) a live one, around the sorted circle. */
  neighbours(instance: string, direction: 1 | -1, count: number): string[] {
    const size = this.#live.length;
    const at = this.#positionOf(instance) + size;
    const length = Math.min(count, size - 1);
    return Array.from({ length }, (_, step) => this.#live[(at + direction * (step + 1)) % size] ?? instance);
  }

  #positionOf(instance: string): number {
    let [low, high] = [0, this.#live.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#live[middle] ?? '') < instance) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function digest(member: Member): number {
  if (!isLive(member)) return 0;
  let hash = Math.imul(member.incarnation + 1, 0x9e3779b1);
  for (let at = 0; at < member.instance.length; at++) {
    hash = Math.imul(hash ^ member.instance.charCodeAt(at), 0x85ebca6b);
    hash ^= hash >>> 15;
  }
  return hash;
}
