import { faultsIn } from '../../support/histories/check.ts';
import { Workload as Contenders } from '../../support/histories/workload.ts';
import type { Workload } from '../round.ts';
import { until } from '../until.ts';

/** Locks and records are linearizable, whatever happens. */
export const locksAndRecords: Workload = {
  deeds: ['lock grants', 'record writes'],
  async run(round) {
    const { ring } = round;
    const urls = () => ring.members.map(({ url }) => url);
    const contenders = new Contenders({ urls, clients: 2, restMs: 200, maxMs: Infinity });
    while (await round.rest(200)) {
      const { grants, writes } = contenders.progress;
      round.deeds.set('lock grants', grants).set('record writes', writes);
    }
    const histories = await contenders.stop();
    for (const fault of faultsIn(histories)) round.report(fault);

    await until(
      'the records are purged',
      async () => {
        const member = round.anyMember;
        const remove = async (list: string, query: (item) => string) => {
          const { items } = await member.get(`/v1/records?${list}`);
          for (const item of items)
            await member.ask(`/v1/records/${item.key}?${query(item)}`, { method: 'DELETE' });
          return items.at(0);
        };
        const live = await remove('', ({ fence }) => (fence === null ? '' : `fence=${fence}`));
        return (await remove('deleted=true', () => 'purge=true')) ?? live;
      },
      0,
    );
    // A member remembers 1,024 histories, which would look like a leak for hours. A refused write makes it look again.
    const refused = { method: 'DELETE', headers: { 'If-Match': '*' } };
    for (const key of new Set(histories.records.map((op) => op.key)))
      await Promise.all(ring.steady.map((member) => member.ask(`/v1/records/${key}`, refused)));
  },
};
