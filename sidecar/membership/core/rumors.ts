import { metaBytes } from './member.ts';
import type { Rumor } from './protocol.ts';

/** What is left of a datagram for rumors, after sealing and the largest message. */
export const RUMOR_BUDGET_BYTES = 1070;

/** A rumor's instance, numbers and MessagePack headers, each at its widest. */
const FIXED_BYTES = 64;
const ACCUSER_BYTES = 10;
/** The most that unknown flags, and the header of a longer array, can add. */
const LATER_BYTES = 10;

/** At least the size of a rumor on the wire. Names, zones and rings are ASCII. */
export function rumorBytes({ member, accuser }: Rumor): number {
  const { name, address, zone, rings, meta } = member;
  const ringBytes = rings.reduce((sum, ring) => sum + ring.length + 2, 0);
  const hasMeta = Object.keys(meta).length > 0;
  const addressBytes = /^[ -~]*$/.test(address) ? address.length : 3 * address.length;
  const variable = name.length + addressBytes + (zone?.length ?? 0) + (hasMeta ? metaBytes(meta) : 0);
  const laterBytes = member.later ? LATER_BYTES + member.later.items.length : 0;
  return FIXED_BYTES + variable + ringBytes + laterBytes + (accuser === undefined ? 0 : ACCUSER_BYTES);
}

/** Changes that are still being spread: the latest for each instance, least-sent first (SWIM §4.1). */
export class RumorQueue {
  /** Indexed by the number of times sent. */
  readonly #bySends: Map<string, { rumor: Rumor; bytes: number }>[] = [];
  #size = 0;

  get size(): number {
    return this.#size;
  }

  add(rumor: Rumor): void {
    this.remove(rumor.member.instance);
    this.#bucket(0).set(rumor.member.instance, { rumor, bytes: rumorBytes(rumor) });
    this.#size++;
  }

  remove(instance: string): void {
    if (this.#bySends.some((bucket) => bucket.delete(instance))) this.#size--;
  }

  /** Rumors for one packet. One too big for any datagram comes alone, and the shell uses a link. */
  take(budgetBytes: number, maxSends: number): Rumor[] {
    if (this.#size === 0) return [];
    const taken: { sends: number; rumor: Rumor; bytes: number }[] = [];
    let leftBytes = budgetBytes;
    filling: for (const [sends, bucket] of this.#bySends.entries()) {
      for (const { rumor, bytes } of bucket.values()) {
        if (bytes > leftBytes && leftBytes < RUMOR_BUDGET_BYTES) break filling;
        leftBytes -= bytes;
        taken.push({ sends, rumor, bytes });
      }
    }
    return taken.map(({ sends, rumor, bytes }) => {
      const { instance } = rumor.member;
      this.#bucket(sends).delete(instance);
      if (sends + 1 < maxSends) this.#bucket(sends + 1).set(instance, { rumor, bytes });
      else this.#size--;
      return rumor;
    });
  }

  #bucket(sends: number): Map<string, { rumor: Rumor; bytes: number }> {
    return (this.#bySends[sends] ??= new Map());
  }
}
