/** Routed POSTs and fan-outs. */
import { randomInt } from 'node:crypto';
import { AtMostOnce, claimOf } from '../checks/at-most-once.ts';
import { Fences, checkHandoffs } from '../checks/fences.ts';
import { ANY_TROUBLE } from '../checks/findings.ts';
import type { Arrival } from '../ring/app.ts';
import type { Round, Workload } from '../round.ts';

const KEYS = 16;
/** Enough that some are still sending when many wait for a silent member. */
const CLIENTS = 24;

export function requests(): Workload {
  const fences = new Fences();
  return {
    deeds: ['requests'],
    async run(round) {
      const posts = new AtMostOnce(round.report);
      const sentAt = new Map<string, number>();
      const arrivals: (Arrival & { sentMs: number })[] = [];
      const onArrival = (arrival: Arrival) => {
        if (!sentAt.has(arrival.id)) return;
        posts.arrived(arrival.id);
        arrivals.push({ ...arrival, sentMs: sentAt.get(arrival.id)! });
      };
      round.ring.on('arrival', onArrival);
      await round.repeat(CLIENTS, 800, async (client) => {
        const [id, member] = [`/request/${round.number}/${sentAt.size}`, round.anyMember];
        const body = id.repeat(randomInt(1, 200));
        // Some clients give up soon, which exercises deadlines, and keeps them sending.
        const isHasty = client % 3 === 0;
        const headers = {
          'Ringside-Key': `key-${randomInt(KEYS)}`,
          ...(isHasty && { 'Ringside-Timeout': '1s' }),
        };
        sentAt.set(id, performance.now());
        const answer = await member.ask(id, { method: 'POST', headers, body });
        posts.claimed(id, claimOf(answer));
        if (answer.isOk) {
          const [app, echo] = answer.text.split(' ');
          if (echo !== body || !app.startsWith(`${String(answer.headers['ringside-owner'])}.`))
            round.report(`${id} got the answer ${answer.text.slice(0, 80)}`);
          round.did('requests');
        } else if (!isHasty && !(member.endedBy && answer.status === 0)) {
          round.report(`${id} failed at ${member.id}: ${answer.text}`, ANY_TROUBLE);
        }
      });
      round.ring.off('arrival', onArrival);
      for (const id of posts.missing) round.report(`${id} was answered, and reached no app`);
      const isExclusive = round.ring.mode === 'exclusive';
      if (isExclusive) fences.check(arrivals, round.report);
      checkHandoffs(arrivals, round.report, isExclusive ? ['crash', 'lapse'] : ANY_TROUBLE);
    },
  };
}

export const fanOuts: Workload = {
  deeds: ['fan-outs'],
  async run(round: Round) {
    const copies = new AtMostOnce(round.report);
    const prefix = `/fan-out/${round.number}/`;
    const onArrival = ({ id, member }: Arrival) =>
      id.startsWith(prefix) && copies.arrived(`${id} at ${member.split('.')[0]}`);
    round.ring.on('arrival', onArrival);
    let sent = 0;
    await round.repeat(2, 500, async (client) => {
      const id = `${prefix}${sent++}`;
      const to = client === 0 ? { 'Ringside-Fanout': 'all' } : { 'Ringside-Fanout': '3', 'Ringside-Key': id };
      const headers = { ...to, 'Ringside-Fanout-Quorum': 'majority', 'Ringside-Timeout': '5s' };
      const { isOk, json } = await round.anyMember.ask(id, { method: 'POST', headers, body: id });
      const items = (isOk ? json : json?.results) ?? [];
      for (const { member, error } of items)
        copies.claimed(
          `${id} at ${member}`,
          claimOf({ isOk: !error, isMaybe: error?.delivered === 'maybe' }),
        );
      const answered = new Set(items.filter(({ status }) => status === 200).map(({ member }) => member));
      if (isOk && answered.size <= items.length / 2) round.report(`${id} passed without its quorum`);
      if (answered.size === (client === 0 ? round.ring.members.length : 3)) round.did('fan-outs');
    });
    round.ring.off('arrival', onArrival);
    for (const id of copies.missing) round.report(`${id} was answered, and reached no app`);
  },
};
