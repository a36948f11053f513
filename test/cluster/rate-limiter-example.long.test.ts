import { expect, onTestFinished, test } from 'vitest';
import { exampleCommand } from '../support/client.ts';
import { agree, startCluster, type Cluster } from '../support/cluster.ts';
import { call } from '../support/http.ts';
import { keysOf } from '../support/member.ts';
import { Process } from '../support/process.ts';

const LIMIT = 10;
const BURST = 14;

async function addPod(cluster: Cluster, env = { WINDOW: '10m' }) {
  const port = cluster.ports.take();
  const url = `http://127.0.0.1:${port}`;
  const member = await cluster.add({ app: url });
  const app = new Process(exampleCommand('rate-limiter'), {
    env: { PORT: `${port}`, RINGSIDE_URL: member.url, ...env },
  });
  onTestFinished(() => app.end());
  await expect.poll(async () => (await call(member.metricsUrl, '/readyz')).status).toBe(200);
  const calls = new Set<Promise<unknown>>();
  const ask = (client: string) => {
    const answer = call(url, '/', { headers: { 'X-Client': client } });
    calls.add(answer);
    return answer.finally(() => calls.delete(answer));
  };
  return { member, app, calls, ask };
}

test('a limit of 10 admits exactly 10 of each client while every member is replaced', async () => {
  const cluster = await startCluster();
  const pods = [await addPod(cluster), await addPod(cluster), await addPod(cluster)];
  await agree(cluster.running);

  /** What each client was told was left, once for each request that was admitted. */
  const admitted = new Map<string, number[]>();
  const failures: string[] = [];
  let sent = 0;
  const send = async (client: string) => {
    if (!admitted.has(client)) admitted.set(client, []);
    const { status, json, text } = await pods[sent++ % pods.length].ask(client);
    if (status === 200) admitted.get(client).push(json.remaining);
    else if (status !== 429) failures.push(`${status} ${text}`);
  };
  // Some spend their limit at once through all pods, and some over the whole rollout.
  const patient = keysOf(50);
  const sendForPatient = async () => {
    for (let round = 0; round < 3; round++) await Promise.all(patient.map(send));
  };
  let isRolling = true;
  const traffic = Promise.all(
    [0, 1, 2, 3].map(async (lane) => {
      for (let round = 0; isRolling && round < 5000; round++)
        await Promise.all(Array.from({ length: BURST }, () => send(`burst-${lane}-${round}`)));
    }),
  );
  traffic.catch(() => {});

  await sendForPatient();
  for (let replaced = 0; replaced < 3; replaced++) {
    const clientsBefore = admitted.size;
    pods.push(await addPod(cluster));
    // As in a pod: the drain begins while requests still come, then the app stops, then the sidecar.
    const [old] = pods;
    const [drained] = await Promise.all([
      old.member.call('/v1/self/drain', { method: 'POST' }),
      sendForPatient(),
    ]);
    expect(drained.status).toBeLessThan(300);
    pods.shift();
    await Promise.all(old.calls);
    expect([await old.app.end('SIGTERM'), await old.member.end('SIGTERM')]).toEqual([0, 0]);
    expect(admitted.size).toBeGreaterThan(clientsBefore);
  }
  await sendForPatient();
  isRolling = false;
  await traffic;

  expect(failures).toEqual([]);
  const each = Array.from({ length: LIMIT }, (_, remaining) => remaining).join();
  expect([...admitted].filter(([, left]) => left.toSorted((a, b) => a - b).join() !== each)).toEqual([]);
  const refused = await pods[0].ask(patient[0]);
  expect(refused.status).toBe(429);
  expect(Number(refused.headers['retry-after'])).toSatisfy((seconds) => seconds > 500 && seconds <= 600);
});

test('a client is admitted again when its window is over, and nobody is without the sidecar', async () => {
  const { ask, member } = await addPod(await startCluster(), { WINDOW: '2s', LIMIT: '1' });
  expect([(await ask('alice')).status, (await ask('alice')).status]).toEqual([200, 429]);
  await expect.poll(async () => (await ask('alice')).status).toBe(200);
  await member.end();
  expect((await ask('bob')).status).toBe(503);
});
