import type { Member } from '../../membership/core/member.ts';

/** Adds an item to the share of a batch that goes to one member. */
export function addTo<Item>(shares: Map<Member, Item[]>, member: Member, item: Item): void {
  const share = shares.get(member);
  if (share) share.push(item);
  else shares.set(member, [item]);
}
