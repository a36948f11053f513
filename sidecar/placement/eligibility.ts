/** Which members are given a ring's keys. */
import { isLive, type Member } from '../membership/core/member.ts';

export function isLiveOn(ring: string, member: Member): boolean {
  return isLive(member) && member.rings.includes(ring);
}

export function isServingOn(ring: string, member: Member): boolean {
  return member.serving && isLiveOn(ring, member);
}

export function ownersOn(ring: string, members: readonly Member[], minMembers: number): Member[] {
  const serving = members.filter((member) => isServingOn(ring, member));
  if (serving.length < minMembers) return [];
  // When half of them flap it is the network, and piling their keys on the rest would not help.
  const steady = serving.filter((member) => !member.damped);
  return steady.length * 2 > serving.length && steady.length >= minMembers ? steady : serving;
}
