import { setTimeout as sleep } from 'node:timers/promises';
import { describe } from 'vitest';
import { test } from '../../support/concurrent.ts';
import { call } from '../../support/http.ts';
import { keysOf } from '../../support/member.ts';
import { complaintsOf, deathsAt, recordAt, totalOf, whyAlone } from '../../support/observations.ts';
import { startTraffic } from '../../support/traffic.ts';

const KEYS = keysOf(500);
/** No suspicion ends within a test, so only a faster path can declare a death. */
const NEVER_BY_SUSPICION = { gossip: { suspicionMultiplier: 100 } };

describe.concurrent('failures', () => {
  test('M7: a member paused for 2 s in every 5, and one saturated with requests, are never declared dead', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ size: 4, apps: true });
    const [paused, saturated, owner] = cluster.members;
    const keys = [await saturated.keyOf(saturated), await saturated.keyOf(owner)];
    const traffic = startTraffic([saturated], keys, { connections: 64, body: 'x'.repeat(16_384) });
    cluster.onClose(() => traffic.stop());
    for (let round = 0; round < 3; round++) {
      paused.signal('SIGSTOP');
      await sleep(2000);
      paused.signal('SIGCONT');
      await sleep(3000);
    }
    await traffic.stop();
    await cluster.agree();
    expect(deathsAt(cluster.members)).toEqual([]);
    expect(traffic.answered).toBeGreaterThan(64);
  });

  test('kill -9 takes the crash path, which needs no suspicion', async ({ expect, start }) => {
    const cluster = await start({ size: 4, spec: NEVER_BY_SUSPICION });
    await cluster.members[0].end('SIGKILL');
    await cluster.agree();
    expect(deathsAt(cluster.running)).toEqual(['m0']);
    expect(await totalOf(cluster.running, 'death_by_crash')).toBeGreaterThan(0);
    expect(await totalOf(cluster.running, 'death_by_suspicion')).toBe(0);
  });

  test('a frozen member dies by suspicion, and comes back with its keys when it thaws', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ size: 3, spec: { gossip: { profile: 'local', flapHalfLife: '0s' } } });
    const [frozen, ...others] = cluster.members;
    const owners = await frozen.owners(KEYS);
    frozen.signal('SIGSTOP');
    await expect
      .poll(() => Promise.all(others.map((other) => recordAt(other, 'm0'))))
      .toMatchObject([
        { state: 'dead', serving: false },
        { state: 'dead', serving: false },
      ]);
    expect(await totalOf(others, 'death_by_suspicion')).toBeGreaterThan(0);
    expect(await totalOf(others, 'death_by_crash')).toBe(0);

    frozen.signal('SIGCONT');
    await cluster.agree();
    expect(await others[0].owners(KEYS)).toEqual(owners);
  });

  test('M5: a killed member that restarts, at its address or another, is a new instance with the same keys', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ size: 3, spec: NEVER_BY_SUSPICION });
    const [witness, , first] = cluster.members;
    const owners = await witness.owners(KEYS);
    let member = first;
    for (const flags of [{ 'peer-port': first.flags['peer-port'] }, {}]) {
      await member.end('SIGKILL');
      member = await cluster.add({ name: 'm2', ...flags });
      await cluster.agree();
      const { instance } = await member.get('/v1/self');
      expect(await recordAt(witness, 'm2')).toMatchObject({ instance, address: member.address });
      expect(await witness.owners(KEYS)).toEqual(owners);
      expect(complaintsOf(member, 'duplicate_name')).toEqual([]);
    }
  });

  test('M5: a newcomer takes the name of a member that vanished without closing its sockets', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ size: 3, spec: NEVER_BY_SUSPICION });
    const [witness, other, vanished] = cluster.members;
    const owners = await witness.owners(KEYS);
    vanished.signal('SIGSTOP');
    const newcomer = await cluster.add({ name: 'm2' });
    await cluster.agree([witness, other, newcomer]);
    expect(await totalOf([witness], 'death_by_replacement')).toBe(1);
    expect(await witness.owners(KEYS)).toEqual(owners);
  });

  for (const [whom, seedIndex] of [
    ['the holder', 1],
    ['another member', 0],
  ] as const) {
    test(`M5: the namesake of a live member is refused by ${whom}, says so, and joins when the name is free`, async ({
      expect,
      start,
    }) => {
      // However busy the machine, the holder answers the probe that decides.
      const cluster = await start({ size: 2, spec: { gossip: { probeTimeout: '5s' } } });
      const [witness, holder] = cluster.members;
      const newcomer = await cluster.add({ name: 'm1', seeds: cluster.members[seedIndex].address });
      const reason = `the name m1 belongs to a live member at ${holder.address}`;
      await expect
        .poll(() => newcomer.get('/v1/self'))
        .toMatchObject({
          serving: false,
          whyNotServing: expect.stringContaining(reason),
        });
      expect(await whyAlone(newcomer)).toContain('duplicate_name');
      await expect.poll(() => complaintsOf(newcomer, reason)).not.toEqual([]);
      expect((await call(newcomer.metricsUrl, '/readyz')).status).toBe(503);
      await cluster.agree([witness, holder]);
      expect(await recordAt(witness, 'm1')).toMatchObject({ address: holder.address });

      await holder.end('SIGTERM');
      // The holder was its only seed, so one that leads to the ring takes that address.
      if (seedIndex === 1) await cluster.add({ 'peer-port': holder.flags['peer-port'] });
      await cluster.agree();
    });
  }

  test('M5: when two rings that each have a name merge, the older member keeps it', async ({
    expect,
    start,
  }) => {
    const cluster = await start({ spec: { gossip: { probeTimeout: '5s' } } });
    const left = await cluster.add({ name: 'left', 'seeds-file': cluster.write('seeds', '') });
    const older = await cluster.add({ name: 'twin' });
    const right = await cluster.add({ name: 'right', seeds: undefined });
    const younger = await cluster.add({ name: 'twin', seeds: right.address });
    await cluster.agree([left, older]);
    await cluster.agree([right, younger]);

    cluster.write('seeds', right.address);
    await expect
      .poll(() => younger.get('/v1/self'))
      .toMatchObject({
        serving: false,
        whyNotServing: expect.stringContaining(older.address),
      });
    await cluster.agree([left, older, right]);
    expect(await recordAt(right, 'twin')).toMatchObject({ address: older.address, serving: true });
  });
});
