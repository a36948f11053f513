import { join } from 'node:path';
import { beforeAll, describe } from 'vitest';
import { agree, useCluster } from '../../support/cluster.ts';
import { testBlobRoutes } from './blob-routes.ts';
import { testDirectoryRoutes } from './directory-routes.ts';
import { testLockRoutes } from './lock-routes.ts';
import { testMapRoutes } from './map-routes.ts';
import { testMessageRoutes } from './message-routes.ts';
import { testNetworkTables } from './networktables-routes.ts';
import { testRecordRoutes } from './record-routes.ts';
import { testTopicRoutes } from './topic-routes.ts';

const cluster = useCluster();

beforeAll(async () => {
  const ledger = { backend: 'lmdb', path: join(cluster.folder, 'ledger') };
  cluster.config = cluster.write('config.json', JSON.stringify({ ledger }));
  await agree(await Promise.all([cluster.add(), cluster.add()]));
});

describe('directory', () => {
  testDirectoryRoutes(cluster);
});
describe('records', () => {
  testRecordRoutes(cluster);
});
describe('locks', () => {
  testLockRoutes(cluster);
});
describe('blobs', () => {
  testBlobRoutes(cluster);
});
describe('maps', () => {
  testMapRoutes(cluster);
});
describe('topics', () => {
  testTopicRoutes(cluster);
});
describe('NetworkTables', () => {
  testNetworkTables(cluster);
});
describe('messages', () => {
  testMessageRoutes(cluster);
});
