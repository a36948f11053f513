import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { exampleCommand } from '../support/client.ts';
import { agree, startCluster, type Cluster } from '../support/cluster.ts';
import { call, subscribe } from '../support/http.ts';
import { Process } from '../support/process.ts';

const FEEDS = ['books', 'films', 'jobs', 'markets', 'music', 'news', 'sport', 'weather'];

/** Stands between a worker and its sidecar, to hold back writes or the ownership stream. */
async function startRelay(port: number, sidecarUrl: string) {
  const held: { send: () => ReturnType<typeof call>; drop: () => void }[] = [];
  let toHold = 0;
  let ownership: IncomingMessage;
  const server = createServer(async (incoming, outgoing) => {
    const { url: path, method, headers } = incoming;
    const body = await buffer(incoming);
    if (method === 'PUT' && held.length < toHold) {
      const send = () => call(sidecarUrl, path, { method, headers, body });
      held.push({ send, drop: () => void outgoing.destroy() });
      return;
    }
    request(sidecarUrl, { path, method, headers, agent: false }, (reply) => {
      if (path.startsWith('/v1/ownership?')) ownership = reply;
      pipeline(reply, outgoing.writeHead(reply.statusCode, reply.headers), () => {});
    })
      .on('error', () => outgoing.destroy())
      .end(body);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return {
    url: `http://127.0.0.1:${port}`,
    ownership: () => ownership,
    async holdWrites(count: number) {
      toHold = count;
      await expect.poll(() => held).toHaveLength(count);
      return held;
    },
  };
}

async function addWorker(cluster: Cluster) {
  const port = cluster.ports.take();
  const url = `http://127.0.0.1:${port}`;
  const member = await cluster.add({ app: url });
  const relay = await startRelay(cluster.ports.take(), member.url);
  const app = new Process(exampleCommand('workers'), {
    env: { PORT: `${port}`, RINGSIDE_URL: relay.url, POLL_MS: '100' },
  });
  onTestFinished(() => app.end());
  return { member, relay, app, feeds: async (): Promise<string[]> => (await call(url, '/')).json };
}

test('the workers example moves feeds on a pause, a kill and a drain, and no checkpoint goes back', async () => {
  const cluster = await startCluster();
  const { ownership } = parse(readFileSync('examples/workers/ring.yaml', 'utf8'));
  const spec = {
    ownership: { ...ownership, lease: '1s' },
    ledger: { backend: 'lmdb', path: join(cluster.folder, 'ledger') },
    gossip: { probeInterval: '250ms', probeTimeout: '200ms' },
  };
  cluster.config = cluster.write('config.json', JSON.stringify(spec));
  const survivor = await addWorker(cluster);
  const [victim, drained] = await Promise.all([addWorker(cluster), addWorker(cluster)]);
  const workers = [survivor, victim, drained];

  const watch = await subscribe(survivor.member.url, '/v1/records?prefix=checkpoint:&watch=true');
  const checkpoints = (feed: string) =>
    watch.events
      .flatMap(({ event, data }) => (event === 'put' ? [data] : (data.items ?? [])))
      .filter(({ key }) => key === `checkpoint:${feed}`)
      .map(({ fence, valueBase64 }) => ({ fence, position: Number(atob(valueBase64)) }));
  const positionOf = (feed: string) => checkpoints(feed).at(-1)?.position ?? 0;

  async function expectProgress(feeds: string[]) {
    const before = feeds.map(positionOf);
    await expect.poll(() => feeds.filter((feed, index) => positionOf(feed) <= before[index] + 1)).toEqual([]);
  }

  /** Each of `owners` has some feeds and polls just those, and every feed moves on. */
  async function expectPolledBy(...owners: typeof workers) {
    const members = owners.map(({ member }) => member);
    await agree(members);
    const polled = () => Promise.all(owners.map(async ({ feeds }) => (await feeds()).toSorted()));
    await expect
      .poll(async () => {
        const names = await survivor.member.owners(FEEDS);
        const shares = members.map(({ name }) => FEEDS.filter((_, index) => names[index] === name));
        expect(await polled()).toEqual(shares);
        return shares.map(({ length }) => length);
      })
      .not.toContain(0);
    await expectProgress(FEEDS);
  }
  await expectPolledBy(...workers);

  // For every feed, the pause falls between the check of the lease and the write. So it also finds the sidecar
  // outside the lmdb ledger's write lock, which would hold up the others.
  const late = await victim.relay.holdWrites((await victim.feeds()).length);
  for (const each of [victim.app, victim.member]) each.signal('SIGSTOP');

  // An eviction takes over a lease. A worker that hears nothing for that long stands still, though it could write.
  drained.relay.ownership().pause();
  await agree([survivor.member, drained.member]);
  await expectProgress(await survivor.feeds());
  const printed = drained.app.stdout;
  await expectProgress(await survivor.feeds());
  expect(drained.app.stdout).toBe(printed);
  drained.relay.ownership().resume();

  await expectPolledBy(survivor, drained);
  for (const each of [victim.app, victim.member]) each.signal('SIGCONT');
  await agree(workers.map(({ member }) => member));
  for (const { send } of late) expect((await send()).json).toMatchObject({ code: 'stale_fence' });
  // The worker is told only that its writes failed. It has heard `lost`, so it does not try the old fence again.
  for (const { drop } of late) drop();
  await expectPolledBy(...workers);
  expect(victim.app.stderr).not.toContain('stale_fence');

  await victim.member.end('SIGKILL');
  await expect.poll(victim.feeds).toEqual([]);
  await expectPolledBy(survivor, drained);

  expect((await drained.member.call('/v1/self/drain', { method: 'POST' })).status).toBe(204);
  expect(await drained.feeds()).toEqual([]);
  expect(await drained.member.metric('handoff_partitions_total{event="released_late"}')).toBe(0);
  await expectPolledBy(survivor);

  for (const feed of FEEDS) {
    const writes = checkpoints(feed);
    const steps = writes.slice(1).map(({ position }, index) => position - writes[index].position);
    expect(
      steps.filter((step) => step !== 0 && step !== 1),
      feed,
    ).toEqual([]);
    const fences = writes.map(({ fence }) => fence);
    expect(fences, feed).toEqual(fences.toSorted((a, b) => a - b));
  }

  // With its lease intact, only the refusal can tell this worker to stop.
  const outranking = `/v1/records/checkpoint:news?fence=${Number.MAX_SAFE_INTEGER}`;
  expect((await survivor.member.call(outranking, { method: 'PUT', body: '1000' })).status).toBe(204);
  await expect
    .poll(async () => (await survivor.feeds()).toSorted())
    .toEqual(FEEDS.filter((feed) => feed !== 'news'));
});
