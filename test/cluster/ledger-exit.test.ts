import { expect, test } from 'vitest';
import { withLedger } from '../support/client.ts';
import { startCluster } from '../support/cluster.ts';

test('a member that is told to stop amid writes of the lmdb ledger exits in good order', async () => {
  const cluster = await startCluster();
  const member = await cluster.add(withLedger(cluster));
  let written = 0;
  const write = async (key: number) => {
    for (let count = 0; count < 10_000; count++, written++)
      await (await fetch(`${member.url}/v1/records/${key}`, { method: 'PUT', body: 'x' })).text();
  };
  const writers = Promise.allSettled(Array.from({ length: 8 }, (_, key) => write(key)));
  await expect.poll(() => written).toBeGreaterThan(20);
  expect(await member.end('SIGTERM')).toBe(0);
  await writers;
});
