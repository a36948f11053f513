/** What happened to the members of a ring between two moments, as far as it bears on placement. */
import { isLive, type Member } from '../membership/core/member.ts';
import { isServingOn } from './eligibility.ts';

export const CHANGE_KINDS = [
  'joined',
  'restarted',
  'left',
  'died',
  'forgotten',
  'started_serving',
  'stopped_serving',
  'damped',
  'undamped',
  'changed_weight',
  'changed_max_load',
] as const;
type ChangeKind = (typeof CHANGE_KINDS)[number];

export interface Change {
  member: string;
  change: ChangeKind;
  /** The old and the new value, where a number changed. */
  from?: number;
  to?: number;
}

const WORDS: Record<ChangeKind, string> = {
  joined: 'joined',
  restarted: 'restarted',
  left: 'left',
  died: 'died',
  forgotten: 'was forgotten',
  started_serving: 'started serving',
  stopped_serving: 'stopped serving',
  damped: 'was damped for flapping',
  undamped: 'was no longer damped',
  changed_weight: 'changed weight',
  changed_max_load: 'changed maxLoad',
};

export function describeChange({ member, change, from, to }: Change): string {
  return `${member} ${WORDS[change]}${from === undefined ? '' : ` from ${from} to ${to}`}`;
}

/** At most one for each name, sorted. `before` and `after` are all members, on the ring or not. */
export function changesOn(ring: string, before: readonly Member[], after: readonly Member[]): Change[] {
  const [old, next] = [before, after].map((members) => new Map(members.map((each) => [each.name, each])));
  const names = new Set([...before, ...after].map(({ name }) => name));
  return [...names].sort().flatMap((member) => {
    const change = changeOf(ring, old?.get(member), next?.get(member));
    return change ? [{ member, ...change }] : [];
  });
}

function changeOf(
  ring: string,
  old: Member | undefined,
  next: Member | undefined,
): Omit<Change, 'member'> | undefined {
  const serves = next !== undefined && isServingOn(ring, next);
  if (!old || !isServingOn(ring, old)) {
    if (!serves) return undefined;
    return { change: old?.instance === next.instance && isLive(old) ? 'started_serving' : 'joined' };
  }
  if (!next) return { change: 'forgotten' };
  if (!isLive(next)) return { change: next.state === 'dead' ? 'died' : 'left' };
  if (next.instance !== old.instance) return { change: 'restarted' };
  if (!serves) return { change: 'stopped_serving' };
  if (next.damped !== old.damped) return { change: next.damped ? 'damped' : 'undamped' };
  if (next.weight !== old.weight) return { change: 'changed_weight', from: old.weight, to: next.weight };
  if (next.maxLoad !== old.maxLoad)
    return { change: 'changed_max_load', from: old.maxLoad, to: next.maxLoad };
  return undefined;
}
