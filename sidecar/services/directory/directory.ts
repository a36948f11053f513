import { onDemand } from '../../telemetry/descriptors.ts';
import { Topic } from '../../transport/topics.ts';
import type { Service } from '../service.ts';
import type { DirectoryKeeper } from './keeper.ts';
import { directoryRoutes } from './routes.ts';

const loadKeeper = onDemand(() => import('./keeper.ts'));

export const directoryService: Service = (context) => {
  const { links, membership, metrics } = context;
  let keeper: DirectoryKeeper | undefined;
  const sent = metrics.tally(
    'directory_messages_total',
    'Directory messages sent to other members. `subscribe` gathers an index, and `unready` puts a lookup off.',
    'type',
    ['lookup', 'batch', 'subscribe', 'unready'],
  );
  const gauges = [
    ['hosted_keys', 'hosted', 'Keys that this member has announced.'],
    ['indexed_entries', 'indexed', 'Pairs of a key and a host that this member indexes.'],
    ['calls', 'calls', 'Directory calls in progress.'],
  ] as const;
  for (const [name, count, help] of gauges)
    metrics.gauge(`directory_${name}`, help, [], (report) => report(keeper?.counts[count] ?? 0));

  const open = async (): Promise<DirectoryKeeper> => {
    if (keeper) return keeper;
    const { DirectoryKeeper } = await loadKeeper();
    return (keeper ??= new DirectoryKeeper(context, sent));
  };
  links.onMessage(Topic.directory, (bytes, { peer }) => {
    void open().then((opened) => opened.receive(peer.instance, bytes));
  });
  return directoryRoutes(open, membership);
};
