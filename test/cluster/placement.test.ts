import { createHash } from 'node:crypto';
import { describe, beforeAll, expect, test } from 'vitest';
import { agree, startCluster, useCluster } from '../support/cluster.ts';
import { keysOf } from '../support/member.ts';
import { ringside } from '../support/process.ts';

const KEYS = keysOf(1000);
const RINGS = [{ name: 'jobs' }, { name: 'cache', algorithm: 'ketama' }];
const namesOf = (members) => members.map(({ name }) => name);
const sharesOf = async (member, query = '') =>
  Object.fromEntries((await member.get(`/v1/ring${query}`)).members.map(({ name, share }) => [name, share]));

describe('three members in two zones on three rings, and a client', () => {
  const cluster = useCluster({ apps: true, spec: { rings: RINGS } });
  let m0, m1, m2, client;
  beforeAll(async () => {
    m0 = await cluster.add({ zone: 'east', rings: 'default,cache' });
    [m1, m2, client] = await Promise.all([
      cluster.add({ name: 'm1', zone: 'east', rings: 'default,jobs,cache' }),
      cluster.add({ name: 'm2', zone: 'west', rings: 'default,jobs,cache', weight: 2 }),
      cluster.add({ name: 'client', rings: '', app: undefined }),
    ]);
    await agree(cluster.members, [m0, m1, m2]);
  });

  test.for([
    { ring: 'default', names: ['m0', 'm1', 'm2'] },
    { ring: 'jobs', names: ['m1', 'm2'] },
    { ring: 'cache', names: ['m0', 'm1', 'm2'] },
  ])('all agree that the keys of ring $ring belong to $names', async ({ ring, names }) => {
    const owners = await m0.owners(KEYS, `?ring=${ring}`);
    expect(new Set(owners)).toEqual(new Set(names));
    for (const other of [m1, m2, client]) expect(await other.owners(KEYS, `?ring=${ring}`)).toEqual(owners);
  });

  test.for(['default', 'jobs', 'cache'])(
    "a client's requests on ring %s reach their owners' apps",
    async (ring) => {
      const keys = KEYS.slice(0, 20);
      const headers = { 'Ringside-Ring': ring };
      const replies = await Promise.all(keys.map((key) => client.route(key, '/', { headers })));
      const owners = await client.owners(keys, `?ring=${ring}`);
      expect(replies.map(({ json }) => json.app ?? json)).toEqual(owners);
      expect(replies.map((reply) => reply.headers['ringside-owner'])).toEqual(owners);
    },
  );

  test('a client is listed, and owns nothing', async () => {
    expect((await m0.get('/v1/members')).members[0]).toMatchObject({
      name: 'client',
      state: 'alive',
      rings: [],
    });
    expect(await client.metric('partitions_owned')).toBe(0);
    const { members } = await m0.get('/v1/ring');
    expect(await m0.metric('partitions_owned')).toBe(members[0].partitions);
  });

  test.for(['default', 'cache'])('D4: on ring %s two replicas are never in one zone', async (ring) => {
    const body = JSON.stringify({ keys: KEYS });
    const { json } = await m0.call(`/v1/owners?replicas=2&ring=${ring}`, { method: 'POST', body });
    const zones = json.owners.map(({ replicas }) => replicas.map(({ zone }) => zone).join());
    expect(new Set(zones)).toEqual(new Set(['east,west', 'west,east']));
  });

  test("a ketama ring lists its points and their neighbours, and a lookup gives the key's position", async () => {
    const ring = await client.get('/v1/ring?ring=cache');
    const points = ring.points.items;
    expect(ring).toMatchObject({ algorithm: 'ketama', table: [], points: { next: null } });
    const counts = ['m0', 'm1', 'm2'].map((name) => points.filter(({ member }) => member === name).length);
    expect(counts).toEqual([120, 120, 240]);
    const around = [...points, ...points, ...points].map(({ member }) => member);
    for (const [at, { member, predecessor, successor }] of points.entries()) {
      const isOther = (name) => name !== member;
      expect([predecessor, successor]).toEqual([
        around.slice(0, points.length + at).findLast(isOther),
        around.slice(at).find(isOther),
      ]);
    }
    for (const key of KEYS.slice(0, 10)) {
      const position = createHash('md5').update(key).digest().readUInt32LE(0);
      const { member } = points.find((point) => point.position >= position) ?? points[0];
      expect(await client.get(`/v1/owner/${key}?ring=cache`)).toMatchObject({
        position,
        owner: { name: member },
      });
    }
  });

  test('its points come in pages', async () => {
    const page = async (query) => (await client.get(`/v1/ring?ring=cache${query}`)).points;
    const first = await page('&limit=240');
    const second = await page(`&limit=240&cursor=${first.next}`);
    expect(second.next).toBeNull();
    expect([...first.items, ...second.items]).toEqual((await page('')).items);
  });
});

test('a new weight takes effect everywhere, moves keys one way only, and is given as the reason', async () => {
  const { members } = await startCluster({ size: 2 });
  const [light, heavy] = members;
  const before = await light.owners(KEYS);
  const changedAtMs = Date.now();
  expect((await heavy.call('/v1/self', { method: 'PATCH', body: '{"weight": 3}' })).json.weight).toBe(3);

  await expect
    .poll(() => sharesOf(light))
    .toEqual({ m0: expect.closeTo(0.25, 1), m1: expect.closeTo(0.75, 1) });
  await agree(members);
  const after = await light.owners(KEYS);
  const moved = KEYS.filter((_, at) => before[at] !== after[at]);
  expect(new Set(await heavy.owners(moved))).toEqual(new Set(['m1']));

  const { explanation } = await light.get(`/v1/owner/${moved[0]}?explain=true`);
  expect(explanation.moved).toMatchObject({
    previousOwner: { name: 'm0' },
    causes: [{ member: 'm1', change: 'changed_weight', from: 1, to: 3 }],
  });
  expect(explanation.moved.at).toBeGreaterThanOrEqual(changedAtMs);

  const kept = KEYS[after.indexOf('m0')];
  const { stdout } = await ringside(['owner', moved[0], kept, '--explain', '--url', light.url]);
  const { partition } = await light.get(`/v1/owner/${moved[0]}`);
  const [first, second] = stdout.replace(/ +/g, ' ').split('\n\n');
  expect(first.split('\n')).toEqual([
    `Key: ${moved[0]}`,
    `Partition: ${partition}`,
    `Owner: m1 at ${heavy.address}`,
    'Replicas: m1, m0',
    'Previous owner: m0',
    `Moved: ${new Date(explanation.moved.at).toISOString()}`,
    'Why: m1 changed weight from 1 to 3',
  ]);
  expect(second).toContain(`Moved: not since ${new Date(explanation.since).toISOString()}`);
});

test('previews come true, and each member can say who joined and who died', async () => {
  const cluster = await startCluster({ size: 2 });
  const [first] = cluster.members;
  const afterOf = ({ members }) =>
    Object.fromEntries(members.filter(({ after }) => after > 0).map(({ name, after }) => [name, after]));
  const { table } = await first.get('/v1/ring');
  const growth = await first.get('/v1/ring/preview?add=1');
  expect(growth).toMatchObject({ added: ['m2'], removed: [], leastMoved: expect.closeTo(1 / 3, 9) });

  const third = await cluster.add();
  await agree(cluster.members);
  expect(await sharesOf(first)).toEqual(afterOf(growth));
  const grown = (await first.get('/v1/ring')).table;
  expect(grown.filter((owner, at) => owner !== table[at]).length / table.length).toBe(growth.moved);
  const key = await first.keyOf(third);
  const lastMove = async (member) => (await member.get(`/v1/owner/${key}?explain=true`)).explanation.moved;
  const { previousOwner } = await lastMove(first);
  expect(await lastMove(third)).toMatchObject({ previousOwner, why: 'm2 joined' });

  const loss = await first.get('/v1/ring/preview?remove=m2');
  await third.end('SIGKILL');
  await agree(cluster.running);
  expect(await sharesOf(first)).toEqual(afterOf(loss));
  expect(await lastMove(first)).toMatchObject({ previousOwner: { name: 'm2' }, why: 'm2 died' });
});

test('M3: minMembers delays ownership, and a client does not count', async () => {
  const cluster = await startCluster({ spec: { ownership: { minMembers: 2 } } });
  const first = await cluster.add();
  await cluster.add({ name: 'client', rings: '' });
  await expect.poll(() => first.states()).toEqual({ m0: 'alive', client: 'alive' });
  expect((await first.call('/v1/owner/key')).json).toMatchObject({
    code: 'no_owner',
    detail: 'Ring default has 1 serving of 1 live members; ownership.minMembers is 2.',
  });

  const second = await cluster.add();
  await agree(cluster.members, [first, second]);
  expect(namesOf((await first.get('/v1/owner/key?replicas=3')).replicas).sort()).toEqual(['m0', 'm2']);
});
