/** What of its members a ring's placement depends on. */
import type { Member } from '../membership/core/member.ts';
import { hashText } from './hash.ts';

export function haveSameInputs(these: readonly Member[], those: readonly Member[]): boolean {
  return (
    these.length === those.length &&
    these.every(({ name, weight, maxLoad, zone }, index) => {
      const other = those[index];
      return (
        other?.name === name && other.weight === weight && other.maxLoad === maxLoad && other.zone === zone
      );
    })
  );
}

/** `shape` stands for the ring's own settings. */
export function checksumOf(shape: string | number, members: readonly Member[]): string {
  const inputs = members.map(({ name, weight, maxLoad, zone }) => [name, weight, maxLoad, zone]);
  return hashText(JSON.stringify([shape, inputs]), 0)
    .toString(16)
    .padStart(8, '0');
}
