import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { startCluster, type Cluster } from '../../support/cluster.ts';
import { hasEtcd, startEtcd } from '../../support/etcd.ts';
import { faultsIn } from '../../support/histories/check.ts';
import { Workload } from '../../support/histories/workload.ts';
import { subscribe } from '../../support/http.ts';
import { LedgerRelay } from '../../support/ledger-relay.ts';
import type { Member } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';

/** For a longer run: how many times each fault strikes, from 1 to 10. */
const ROUNDS = Math.min(10, Number(process.env.FAULT_ROUNDS ?? 1));
const TTL_MS = 250;
/** How long a pause or a partition lasts. */
const FAULT_MS = 2 * TTL_MS;
/** Each reading of a member's wall clock is up to an hour out, either way. */
const JUMPING_CLOCK =
  'const { now } = Date; Date.now = () => now() + Math.round((Math.random() - 0.5) * 7.2e6);';

function addMember(cluster: Cluster, ledger: object): Promise<Member> {
  const config = cluster.write(`config-${cluster.members.length}.json`, JSON.stringify({ ledger }));
  const env = { NODE_OPTIONS: `--require=${cluster.write('jumping-clock.cjs', JUMPING_CLOCK)}` };
  return cluster.add({ config }, { env });
}

/** Members that each reach one etcd through a relay of their own. */
async function startOnEtcd() {
  const [cluster, etcd] = await Promise.all([startCluster(), startEtcd()]);
  const relays: LedgerRelay[] = [];
  onTestFinished(() => {
    for (const relay of relays) relay.stop();
    return etcd.stop();
  });
  const add = async () => {
    const relay = new LedgerRelay(cluster.ports.take(), etcd.endpoints[0]);
    relays.push(relay);
    const member = addMember(cluster, { backend: 'etcd', endpoints: [relay.url] });
    await relay.start();
    return member;
  };
  return { cluster, etcd, relays, add };
}

/** Runs a workload through `faults`, a pause, a kill and a restart of every member. It must go on after each. */
async function expectLinearizable(
  cluster: Cluster,
  add: () => Promise<Member>,
  faults: (() => Promise<unknown>)[] = [],
) {
  let members = await Promise.all([add(), add()]);
  const workload = new Workload({ urls: () => members.map(({ url }) => url), ttlMs: TTL_MS, restMs: 40 });
  onTestFinished(() => workload.stop());
  const expectProgress = async () => {
    const before = workload.progress;
    await expect.poll(() => workload.progress.grants).toBeGreaterThan(before.grants + 2);
    await expect.poll(() => workload.progress.writes).toBeGreaterThan(before.writes + 5);
  };
  const pause = async () => {
    members[0].signal('SIGSTOP');
    await sleep(FAULT_MS);
    members[0].signal('SIGCONT');
  };
  const kill = async () => {
    await members[0].end();
    members = cluster.running;
  };
  const restartAll = async () => {
    await Promise.all(members.map((member) => member.end()));
    members = [await add()];
  };

  await expectProgress();
  for (let round = 0; round < ROUNDS; round++) {
    if (round > 0) members.push(await add());
    for (const fault of [...faults, pause, kill, restartAll]) {
      await fault();
      await expectProgress();
    }
  }
  expect(faultsIn(await workload.stop())).toEqual([]);
}

test('D3: on lmdb, locks and records are linearizable through pauses, kills, clock jumps and a restart', async () => {
  const cluster = await startCluster();
  await expectLinearizable(cluster, () =>
    addMember(cluster, { backend: 'lmdb', path: join(cluster.folder, 'ledger') }),
  );
});

test.skipIf(!hasEtcd)(
  'D3: on etcd, they are linearizable through partitions and its own crash too',
  async () => {
    const { cluster, etcd, relays, add } = await startOnEtcd();
    const partition = (index: number, state: 'deaf' | 'refusing') => async () => {
      const relay = relays.at(index)!;
      relay.state = state;
      await sleep(FAULT_MS);
      relay.state = 'open';
    };
    await expectLinearizable(cluster, add, [
      partition(-2, 'deaf'),
      partition(-1, 'refusing'),
      () => etcd.restart(),
    ]);
  },
);

test.skipIf(!hasEtcd)(
  'without its ledger a member fails fast, says what is in doubt, and loses nothing',
  async () => {
    const { etcd, relays, add } = await startOnEtcd();
    const member = await add();
    const put = (body: string, headers = {}) =>
      member.call('/v1/records/r', { method: 'PUT', body, headers });
    const take = (name: string, body: object, headers = {}) =>
      member.call(`/v1/locks/${name}`, { method: 'POST', body: JSON.stringify(body), headers });
    const soon = { 'Ringside-Timeout': '1s' };
    await put('first');
    const { json: held } = await take('held', { ttl: '1h' });

    relays[0].state = 'deaf';
    const [write, grant, read] = await Promise.all([
      put('unseen', soon),
      take('unseen', { ttl: '1h' }, soon),
      member.call('/v1/records/r', { headers: soon }),
    ]);
    expectProblem(write, 504, 'timeout', 'maybe');
    expectProblem(grant, 504, 'timeout', 'maybe');
    expectProblem(read, 504, 'timeout');
    relays[0].state = 'open';
    await expect.poll(async () => (await member.call('/v1/records/r')).text).toBe('unseen');
    // The member releases the grant that it could not deliver.
    await expect.poll(async () => (await take('unseen', {})).status).toBe(200);

    const watch = await subscribe(member.url, '/v1/records?watch=true');
    const waiter = take('held', { wait: '1h' });
    await expect.poll(async () => (await take('held', {})).json.detail).toContain('waiters: 1');
    await etcd.members[0].end();
    relays[0].stop();
    expectProblem(await waiter, 503, 'ledger_unavailable', 'no');
    await expect.poll(() => watch.hasEnded).toBe(true);
    expect(watch.events.at(-1)).toMatchObject({ event: 'error', data: { code: 'ledger_unavailable' } });
    expectProblem(await put('refused'), 503, 'ledger_unavailable', 'no');
    expectProblem(await take('other', {}), 503, 'ledger_unavailable', 'no');
    expectProblem(await member.call('/v1/records'), 503, 'ledger_unavailable');

    relays[0].state = 'open';
    await Promise.all([etcd.restart(), relays[0].start()]);
    await expect.poll(async () => (await member.call('/v1/records/r/history')).json.items?.length).toBe(2);
    expect((await member.call(`/v1/locks/held/${held.token}`, { method: 'PUT' })).json.fence).toBe(
      held.fence,
    );
  },
);
