import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { loadSettings } from '../../sidecar/config/load.ts';

const folder = mkdtempSync(join(tmpdir(), 'ringside-settings-'));
afterAll(() => rmSync(folder, { recursive: true }));

function load(flags = {}, environment = {}, file?: string | Buffer) {
  const config = file === undefined ? undefined : join(folder, 'ring.yaml');
  if (config) writeFileSync(config, file);
  return loadSettings({ keyring: 'keyring.json', config, ...flags }, environment);
}

test('flags override variables, which override the file', async () => {
  const file = 'app: {port: 8080}\nsidecar: {logLevel: debug}';
  const environment = { RINGSIDE_LOG_LEVEL: 'warn', RINGSIDE_APP: 'http://127.0.0.1:1' };
  expect(await load({}, {}, file)).toMatchObject({ logLevel: 'debug', app: 'http://127.0.0.1:8080' });
  expect(await load({}, environment, file)).toMatchObject({ logLevel: 'warn', app: 'http://127.0.0.1:1' });
  expect(await load({ logLevel: 'error' }, environment, file)).toMatchObject({ logLevel: 'error' });
});

test("a Service's variable and an empty one are ignored, but empty rings make a client", async () => {
  const environment = {
    RINGSIDE_API_PORT: 'tcp://10.0.0.1:80',
    RINGSIDE_WEIGHT: '',
    RINGSIDE_RINGS: '',
    RINGSIDE_SEEDS: ' a:1, b ',
  };
  expect(await load({}, environment)).toMatchObject({
    apiPort: 7400,
    weight: 1,
    rings: [],
    seeds: ['a:1', 'b'],
  });
});

test("a stored Cluster may have a later release's fields, and may have lost a ring that the pod names", async () => {
  const spec = {
    storage: {},
    ownership: { novel: '5s', minMembers: 2 },
    gossip: { novel: 1 },
    rings: [{ name: 'a', novel: 1 }],
  };
  const stored = JSON.stringify({ kind: 'Cluster', metadata: { uid: 'u' }, spec });
  const settings = await load({ rings: 'a,b' }, {}, stored);
  expect(settings).toMatchObject({ rings: ['a'], spec: { ownership: { minMembers: 2 } } });
  expect(settings.ignored.map((what) => what.split(' ').at(-1)).sort((a, b) => a.localeCompare(b))).toEqual([
    'b',
    'gossip.novel',
    'ownership.novel',
    'rings.0.novel',
    'storage',
  ]);
  await expect(load({}, {}, stored.replace('uid', 'name'))).rejects.toThrow('unknown field "novel"');
});

test("a client does not take the Cluster's app for its own", async () => {
  expect((await load({ rings: '' }, {}, 'spec: {app: {port: 8080}}')).app).toBeUndefined();
  expect((await load({}, {}, 'spec: {app: {port: 8080}}')).app).toBe('http://127.0.0.1:8080');
});

test.for([
  [{ seeds: '10.0.0.1 7401' }, undefined, '--seeds is "10.0.0.1 7401"; allowed: HOST:PORT'],
  [{}, 'app: {port: 7400}', "the app's port and --api-port are both 7400"],
  [{}, 'kind: Cluster\nspce: {}', 'has the unknown field "spce"'],
  [{}, 'kind: Cluster\n---\nkind: Deployment', 'several YAML documents'],
  [{ weight: 'heavy' }, undefined, '--weight is "heavy"; allowed: a number from 0.01 to 1000'],
  [{ keyring: undefined }, undefined, '--keyring is missing; allowed: the path of a keyring file'],
  [{ app: 'localhost:80' }, undefined, '--app is "localhost:80"; allowed: an http:// URL'],
  [{ peerPort: '7400' }, undefined, '--api-port and --peer-port are both 7400'],
  [{ rings: 'cache' }, undefined, '--rings names "cache"; allowed: the rings of the config file (default)'],
  [
    {},
    'placement: {partitions: 0}',
    /placement.partitions at line 1 of .*ring.yaml is 0; allowed: a whole number from 1 to 65536/,
  ],
  [{}, 'ownership: {minMember: 2}', /has the unknown field "minMember" .*; allowed: .*minMembers/],
  [{}, 'gossip: {probeInterval: 5}', /gossip.probeInterval at .* is 5; allowed: a duration such as 250ms/],
  [{}, 'ingress: {keyFrom: [{path: /docs}]}', /is "\/docs"; allowed: a path with the segment :key/],
  [
    {},
    'ingress: {keyFrom: [{header: A, query: b}]}',
    /allowed: exactly one of path, header, query and cookie/,
  ],
  [{}, 'app: {port: 1', /line 1 of .*ring.yaml is not YAML or JSON/],
  [{}, 'kind: Deployment', /kind at line 1 of .* is "Deployment"; allowed: a Cluster of/],
] as const)('%j with the file %j is refused: %s', async ([flags, file, message]) => {
  await expect(load(flags, {}, file)).rejects.toThrow(message);
});
