import { join } from 'node:path';
import { expect } from 'vitest';
import type { Cluster } from './cluster.ts';
import { call } from './http.ts';
import { batch, scanAll } from './maps.ts';
import { keysOf, type Flags, type Member } from './member.ts';

/** Starts a member, and waits until it is ready, as a rollout does. */
export async function addReady(cluster: Cluster, flags: Flags = {}): Promise<Member> {
  const member = await cluster.add(flags);
  await expect.poll(async () => (await call(member.metricsUrl, '/readyz')).status).toBe(200);
  return member;
}

/** Puts the store in use, and waits until nothing moves any more. */
export async function settleStore(members: Member[]): Promise<void> {
  for (const member of [...members, members[0]]) {
    const isSettled = async () =>
      (await member.get('/v1/store')).members.every(
        ({ filled, fillingPartitions }) => filled && fillingPartitions === 0,
      );
    await expect.poll(isSettled).toBe(true);
  }
}

/** Flags for a member with a data folder that belongs to its name. */
export function onDisk(cluster: Cluster, name: string): Flags {
  return { name, 'data-dir': join(cluster.folder, name) };
}

type Caller = Pick<Member, 'call' | 'get'>;

/** Writes `count` keys, gives a tenth of them a TTL and deletes another tenth. Returns the check that all that holds. */
export async function writeAndDelete(member: Caller, count: number) {
  const keys = keysOf(count);
  const ttlOf = (index: number) => (index % 10 === 1 ? '1h' : undefined);
  const results = [
    ...(await batch(
      member,
      'kept',
      keys.map((key, index) => ({ op: 'put', key, value: `${key}!`, ttl: ttlOf(index) })),
    )),
    ...(await batch(
      member,
      'kept',
      keys.filter((_, index) => index % 10 === 2).map((key) => ({ op: 'delete', key })),
    )),
  ];
  expect(results.filter(({ status }) => status !== 204)).toEqual([]);
  const survey = async (caller: Caller) =>
    (await scanAll(caller, 'kept')).map((item): string => JSON.stringify(item));
  const before = await survey(member);
  expect(before).toHaveLength(count * 0.9);
  expect(before.filter((item) => !item.includes('"expiresAt":null'))).toHaveLength(count / 10);
  return async function expectAllKept(caller: Caller) {
    const after = await survey(caller);
    expect([after.length, after.find((item, index) => item !== before[index])]).toEqual([
      before.length,
      undefined,
    ]);
    expect(await caller.get('/v1/store')).toMatchObject({ lostPartitions: 0 });
  };
}
