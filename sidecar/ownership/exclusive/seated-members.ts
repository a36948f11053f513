import { byName, type Member } from '../../membership/core/member.ts';
import { memberOf, type View } from '../core/exclusive/view.ts';

/**
 * The members as the default ring's placement must see them. The view alone says who serves. Gossip
 * adds the seats' metadata, and the members with no seat, so that their absence can be explained.
 */
export function seatedMembers(view: View, gossiped: readonly Member[]): Member[] {
  const records = new Map(gossiped.map((member) => [member.instance, member]));
  const names = new Set(view.seats.map(({ name }) => name));
  return byName([
    ...view.seats.map((seat) => ({ ...memberOf(seat), meta: records.get(seat.instance)?.meta ?? {} })),
    ...gossiped.filter(({ name }) => !names.has(name)).map((member) => ({ ...member, serving: false })),
  ]);
}
