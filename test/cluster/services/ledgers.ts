import { join } from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { Cluster, agree } from '../../support/cluster.ts';
import type { call } from '../../support/http.ts';

/** Makes the members that are added from now on share an embedded ledger. */
export function shareLmdb(cluster: Cluster) {
  const ledger = { backend: 'lmdb', path: join(cluster.folder, 'ledger') };
  cluster.config = cluster.write('config.json', JSON.stringify({ ledger }));
}

/** A cluster on an embedded ledger, which the tests of one file share. */
export function useLmdbCluster(size: number): Cluster {
  const cluster = new Cluster();
  beforeAll(async () => {
    await cluster.open({});
    shareLmdb(cluster);
    await Promise.all(Array.from({ length: size }, () => cluster.add()));
    await agree(cluster.members);
  });
  afterAll(() => cluster.close());
  return cluster;
}

export function expectProblem(
  { status, json, headers }: Awaited<ReturnType<typeof call>>,
  expectedStatus: number,
  code: string,
  delivered?: string,
) {
  expect({ status, code: json?.code, header: headers['ringside-error'], delivered: json?.delivered }).toEqual(
    {
      status: expectedStatus,
      code,
      header: code,
      delivered,
    },
  );
}
