import { expect, test } from 'vitest';
import type { Cluster } from '../../support/cluster.ts';
import { announce, hostsOf } from '../../support/directory.ts';
import { keysOf } from '../../support/member.ts';
import { expectProblem } from '../../support/problems.ts';

export function testDirectoryRoutes({ members }: Cluster) {
  test('a directory that nobody has used has sent nothing', async () => {
    for (const member of members) expect(await member.metric('directory_')).toBe(0);
  });

  test('each answered change is seen by the next lookup, at any member, nearest first', async () => {
    const [a, b] = members;
    for (const key of [...keysOf(8), 'a/b ü%+', 'x'.repeat(1024)]) {
      expect(await b.get(`/v1/directory/${encodeURIComponent(key)}`)).toEqual({ items: [], next: null });
      await announce(a, key);
      expect(await hostsOf(b, key)).toEqual([a.name]);
      await announce(b, key);
      await announce(b, key);
      expect(await hostsOf(a, key)).toEqual([a.name, b.name]);
      expect(await hostsOf(b, key)).toEqual([b.name, a.name]);
      await announce(a, key, 'DELETE');
      await announce(a, key, 'DELETE');
      expect(await hostsOf(a, key)).toEqual([b.name]);
    }
    const counts = (name) => Promise.all(members.map((member) => member.metric(`directory_${name}`)));
    expect(await counts('hosted_keys')).toEqual([0, 10]);
    expect((await counts('indexed_entries')).reduce((x, y) => x + y)).toBe(10);
  });

  test('hosts are paged', async () => {
    const [a, b] = members;
    for (const member of members) await announce(member, 'paged');
    const first = await a.get('/v1/directory/paged?limit=1');
    expect(first.items).toMatchObject([{ name: a.name, address: a.address, roundTripMs: 0 }]);
    const second = await a.get(`/v1/directory/paged?limit=1&cursor=${first.next}`);
    expect(second).toMatchObject({ items: [{ name: b.name }], next: null });
  });

  test.for([
    ['PUT', '/v1/directory/%ff', undefined, 'invalid_key'],
    ['PUT', `/v1/directory/${'x'.repeat(1025)}`, undefined, 'invalid_key'],
    ['DELETE', '/v1/directory/', undefined, 'missing_key'],
    ['PUT', '/v1/directory/bad?ttl=1s', undefined, 'invalid_request'],
    ['PUT', '/v1/directory/bad', '{"value": 1}', 'invalid_request'],
    ['GET', '/v1/directory/bad?limit=0', undefined, 'invalid_request'],
    ['GET', '/v1/directory/bad?cursor=made-up', undefined, 'invalid_request'],
  ])('bad request %# is refused, and announces nothing', async ([method, path, body, code]) => {
    expectProblem(
      await members[0].call(path, { method, body }),
      400,
      code,
      method === 'GET' ? undefined : 'no',
    );
    expect(await hostsOf(members[0], 'bad')).toEqual([]);
  });
}
