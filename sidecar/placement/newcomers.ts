import type { Member } from '../membership/core/member.ts';

const ORDINAL = /^(.*?)(0|[1-9][0-9]{0,8})$/;
const FALLBACK_PREFIX = 'new-';

/**
 * Names for `count` members that might join. If all of `members` are numbered alike, as in a
 * StatefulSet, these are the lowest free numbers from the first one on.
 */
export function newcomerNames(members: readonly Pick<Member, 'name'>[], count: number): string[] {
  const parts = members.map(({ name }) => ORDINAL.exec(name));
  const shared = parts[0]?.[1];
  const isNumbered = shared !== undefined && parts.every((part) => part?.[1] === shared);
  const prefix = isNumbered ? shared : FALLBACK_PREFIX;
  const taken = new Set(members.map(({ name }) => name));
  const names: string[] = [];
  let ordinal = isNumbered ? Math.min(...parts.map((part) => Number(part?.[2]))) : 0;
  for (; names.length < count; ordinal++) {
    if (!taken.has(`${prefix}${ordinal}`)) names.push(`${prefix}${ordinal}`);
  }
  return names;
}

/** The record of an imagined member that serves on `ring`. */
export function newcomer(name: string, ring: string, weight: number, maxLoad: number): Member {
  return {
    name,
    instance: name,
    address: '',
    startedAtMs: 0,
    incarnation: 0,
    state: 'alive',
    serving: true,
    damped: false,
    draining: false,
    filled: false,
    replicas: 0,
    zone: null,
    weight,
    maxLoad,
    rings: [ring],
    meta: {},
  };
}
