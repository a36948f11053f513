/** What a member says about membership. */
import type { Member } from './member.ts';

/** Its warnings and errors that contain `text`. */
export function complaintsOf(member: Member, text = '') {
  return member.logs.filter(
    ({ level, msg }) => (level === 'warn' || level === 'error') && msg.includes(text),
  );
}

/** The names of those that any of `members` has ever logged as dead. */
export function deathsAt(members: Member[]): string[] {
  const lines = members.flatMap((member) => member.logs);
  return [...new Set(lines.filter(({ state }) => state === 'dead').map(({ peer }) => peer))];
}

/** Its protocol events so far, by name. */
export async function countsOf(member: Member): Promise<Record<string, number>> {
  return (await member.get('/v1/self')).protocol.counts;
}

/** The sum of one protocol event over `members`. */
export async function totalOf(members: Member[], event: string): Promise<number> {
  const counts = await Promise.all(members.map(countsOf));
  return counts.reduce((sum, each) => sum + each[event], 0);
}

export async function whyAlone(member: Member): Promise<string | null> {
  return (await member.get('/v1/self')).whyAlone;
}

/** The record that `member` has under `name`. */
export async function recordAt(member: Member, name: string) {
  return (await member.get('/v1/members')).members.find((record) => record.name === name);
}
