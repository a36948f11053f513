import { randomInt } from 'node:crypto';
import { claimOf } from '../checks/at-most-once.ts';
import { Register } from '../checks/register.ts';
import type { Member } from '../ring/member.ts';
import type { Round, Workload } from '../round.ts';
import { until } from '../until.ts';

/** A lookup sees every change that was answered before it, and entries go with their host. */
export const directory: Workload = {
  deeds: ['directory changes', 'directory lookups'],
  run: (round) => Promise.all([0, 1, 2].map((client) => useKey(round, client))),
};

async function useKey(round: Round, client: number) {
  const path = `/v1/directory/${round.number}-${client}`;
  const hosts = new Map<Member, Register>();
  const lookUp = async () => {
    const { items } = await round.anyMember.get(path);
    const stateOf = (host: Member) =>
      items.some(({ instance }) => instance === host.instance) ? 'listed' : null;
    return [...hosts].map(([host, register]) => ({ host, register, state: stateOf(host) }));
  };
  await round.repeat(1, 300, async () => {
    const host = round.anyMember;
    if (!hosts.has(host)) hosts.set(host, new Register(`${host.id} in ${path}`));
    const isHosting = randomInt(3) > 0;
    const answer = await host.ask(path, { method: isHosting ? 'PUT' : 'DELETE' });
    hosts.get(host)!.wrote(isHosting ? 'listed' : null, claimOf(answer));
    if (answer.isOk) round.did('directory changes');
    const found = await lookUp().catch(() => undefined);
    if (!found) return;
    for (const {
      host: { endedBy },
      register,
      state,
    } of found)
      if (!endedBy) register.read(state, round.report);
    round.did('directory lookups');
  });
  await until(`${path} lists its hosts`, async () =>
    (await lookUp())
      .map(({ host, register, state }) =>
        host.endedBy ? state && `${host.id} has gone` : register.whyNot(state),
      )
      .find(Boolean),
  );
  await Promise.all([...hosts.keys()].map((host) => host.ask(path, { method: 'DELETE' })));
}
