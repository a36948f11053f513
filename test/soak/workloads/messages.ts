import { randomInt } from 'node:crypto';
import { AtMostOnce, claimOf } from '../checks/at-most-once.ts';
import type { Member } from '../ring/member.ts';
import { follow } from '../ring/stream.ts';
import type { Workload } from '../round.ts';
import { until } from '../until.ts';

/** A message arrives at most once, as its sender is told, and after those that were answered before it was sent. */
export const messages: Workload = {
  deeds: ['messages'],
  async run(round) {
    const copies = new AtMostOnce(round.report);
    const heard = new Map<Member, string[]>();
    const received = new Map<string, number>();
    const streams = [];
    const listen = async (member: Member) => {
      const ids: string[] = [];
      const stream = await follow(member, '/v1/messages', (event, { value }) => {
        if (event !== 'message' || !value.startsWith(`message ${round.number}/`)) return;
        ids.push(`${value} at ${member.name}`);
        copies.arrived(ids.at(-1)!);
      }).catch(() => undefined);
      heard.set(member, ids);
      streams.push(stream);
    };
    let sent = 0;
    const send = async () => {
      const body = `message ${round.number}/${++sent}`;
      const to = randomInt(2) === 0 ? round.anyMember.name : undefined;
      const options = { method: 'POST', body, headers: { 'Ringside-Timeout': '3s' } };
      const answer = await round.anyMember.ask(`/v1/messages${to ? `?to=${to}` : ''}`, options);
      if (!answer.isOk) return to && copies.claimed(`${body} at ${to}`, claimOf(answer));
      for (const { member } of answer.json.received) {
        copies.claimed(`${body} at ${member}`, 'yes');
        received.set(`${body} at ${member}`, sent);
        round.did('messages');
      }
      for (const { member, error } of answer.json.missed)
        copies.claimed(`${body} at ${member}`, error.delivered);
    };
    await Promise.all([round.atEachMember(listen), round.repeat(1, 200, send)]);

    // What a killed member had written to a stream may have gone with it.
    const killed = [...heard.keys()].filter(({ endedBy }) => endedBy === 'SIGKILL');
    await until('listeners have what they received', () =>
      copies.missing.find((id) => !killed.some(({ name }) => id.endsWith(` at ${name}`))),
    );
    for (const [member, ids] of heard) {
      const numbers = ids.flatMap((id) => received.get(id) ?? []);
      if (numbers.some((number, index) => number < numbers[index - 1]))
        round.report(`${member.id} got messages in the order ${numbers.join()}`);
    }
    await Promise.all(streams.map((stream) => stream?.close()));
  },
};
