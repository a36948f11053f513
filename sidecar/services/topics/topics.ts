import { onDemand } from '../../telemetry/descriptors.ts';
import { Topic } from '../../transport/topics.ts';
import type { Service } from '../service.ts';
import type { TopicKeeper } from './keeper.ts';
import { topicRoutes } from './routes.ts';
import { observeTopics } from './topic-metrics.ts';

const loadKeeper = onDemand(() => import('./keeper.ts'));

export const topicService: Service = (context) => {
  let keeper: TopicKeeper | undefined;
  const tallies = observeTopics(context.metrics, () => keeper?.counts);
  const load = async (): Promise<TopicKeeper> => {
    const { TopicKeeper } = await loadKeeper();
    return (keeper ??= new TopicKeeper(context, tallies));
  };
  context.links.onStream(Topic.relay, (stream) => {
    if (keeper) return keeper.sessions.serve(stream, []);
    const early: Buffer[] = [];
    let isReset = false;
    stream.listener = {
      onData: (chunk) => {
        early.push(chunk);
        return false;
      },
      onReset: () => (isReset = true),
    };
    void load().then(({ sessions }) => isReset || sessions.serve(stream, early));
  });
  context.farewells.push(async () => keeper?.leave());
  return topicRoutes(async () => (keeper ?? (await load())).activate());
};
