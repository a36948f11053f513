/** Writes one release's fixtures. `pin.ts` runs it, and keeps them only if every step has worked. */
import { readFileSync, readdirSync, writeFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { decode, encode } from '@msgpack/msgpack';
import { expect, inject, onTestFinished, test } from 'vitest';
import { readSpec } from '../../operator/cluster/read-spec.ts';
import { planSecret } from '../../operator/reconciler/plan-secret.ts';
import { generatedFiles } from '../../scripts/generated-files.ts';
import { EtcdBackend } from '../../sidecar/ledger/etcd/etcd-backend.ts';
import { openLmdb } from '../../sidecar/ledger/lmdb/lmdb-backend.ts';
import { CHUNK_BYTES } from '../../sidecar/services/blobs/limits.ts';
import { Frame, NO_BYTES, writeFrameHeader } from '../../sidecar/transport/frames.ts';
import { Topic } from '../../sidecar/transport/topics.ts';
import { agree, startCluster } from '../support/cluster.ts';
import { hasEtcd, startEtcd } from '../support/etcd.ts';
import { call } from '../support/http.ts';
import { agreements } from './agreements.ts';
import { answerOf } from './answers.ts';
import { KEYRING, KEYS, OWNER } from './cast.ts';
import { STORED } from './codecs/stored.ts';
import { WIRE } from './codecs/wire.ts';
import { differences, plain } from './differences.ts';
import { DOCUMENTS } from './interfaces/documents.ts';
import { currentNames } from './interfaces/names.ts';
import { greet, payloadOf, withPayload } from './live-link.ts';

const SPEC = {
  ownership: { mode: 'exclusive' },
  ledger: { backend: 'kubernetes' },
  placement: { partitions: 256 },
};
const pathOf = (name: string) => join(inject('draft'), name);

/** One line for each of its outermost parts. */
function save(name: string, value: object) {
  const lines = Object.entries(value).map(([key, each]) =>
    Array.isArray(value) ? JSON.stringify(each) : `${JSON.stringify(key)}:${JSON.stringify(each)}`,
  );
  const [start, end] = Array.isArray(value) ? '[]' : '{}';
  writeFileSync(pathOf(name), `${start}\n${lines.join(',\n')}\n${end}\n`);
}

test('interfaces', async () => {
  for (const [path, text] of Object.entries(await generatedFiles()))
    expect(readFileSync(path, 'utf8') === text, `${path} is stale: npm run generate`).toBe(true);
  for (const [name, { current }] of Object.entries(DOCUMENTS)) save(name, current());
  save('names.json', await currentNames());
  save('agreements.json', agreements());
});

test.for([
  ['wire.json', WIRE],
  ['stored.json', STORED],
])('%s', ([file, codecs]) => {
  const pinned = Object.entries(codecs).flatMap(([codec, { encode: write, decode: read, samples }]) =>
    Object.entries(samples).map(([sample, value]) => {
      const bytes = Buffer.from(write(value));
      const meaning = plain(read(bytes));
      expect(differences(plain(value), meaning), `${codec}: ${sample}`).toEqual([]);
      return { codec, sample, meaning, hex: bytes.toString('hex') };
    }),
  );
  save(file, pinned);
});

test('a Secret, a link, a data folder and a ledger', async ({ signal }) => {
  const cluster = await startCluster();
  const object = { metadata: OWNER, spec: SPEC };
  const { write } = planSecret({ cluster: object, reading: readSpec(object) }, Date.now(), KEYRING);
  mkdirSync(pathOf('secret'));
  for (const [name, text] of Object.entries(write.object.data))
    writeFileSync(pathOf(`secret/${name}`), text, 'base64');

  const [data, ledger] = ['data', 'ledger'].map((name) => join(cluster.folder, name));
  const flags = {
    keyring: pathOf('secret/keyring.json'),
    config: pathOf('secret/cluster.json'),
    'ledger-dir': ledger,
  };
  const member = await cluster.add({ ...flags, 'data-dir': data });
  const peer = await cluster.add(flags);
  await agree([member, peer]);
  await recordLink(member, peer);
  await fill(member);
  await expect.poll(() => readdirSync(data)).toContain('peers.json');
  // The last member to leave keeps its copies for good.
  expect(await peer.end('SIGTERM')).toBe(0);
  await agree([member]);
  save('answers.json', await recordAnswers(member));
  expect(await member.end('SIGTERM')).toBe(0);

  await recordEtcd(ledger, signal);
  mkdirSync(pathOf('data'));
  mkdirSync(pathOf('ledger'));
  for (const name of ['data', 'ledger'].flatMap((folder) =>
    readdirSync(join(cluster.folder, folder)).map((file) => join(folder, file)),
  )) {
    if (name.endsWith('.mdb'))
      writeFileSync(pathOf(`${name}.gz`), gzipSync(readFileSync(join(cluster.folder, name))));
    if (name.endsWith('.json')) writeFileSync(pathOf(name), readFileSync(join(cluster.folder, name)));
  }
});

function frame(type: number, streamId = 0, payload: Uint8Array = NO_BYTES): Buffer {
  const header = Buffer.alloc(8);
  writeFrameHeader(header, 0, type, streamId, payload.length);
  return Buffer.concat([header, payload]);
}

async function recordLink(member, peer) {
  const key = { identity: KEYS.primary.fingerprint, psk: KEYS.primary.linkKey.toString('hex') };
  const hello = await (await greet(peer.address, key, NO_BYTES)).frameOf(Frame.hello);
  const greeting = decode(payloadOf(hello));
  const stranger = withPayload(hello, encode({ ...greeting, versions: { min: 0, max: 0 } }));
  const refusal = await (await greet(member.address, key, stranger)).frameOf(Frame.refuse);
  const letter = WIRE['message letter'];
  const frames = {
    hello,
    refusal,
    accept: frame(Frame.accept),
    call: Buffer.concat([
      frame(Frame.open, 1, Uint8Array.of(Topic.message)),
      frame(Frame.end, 1, letter.encode(letter.samples.letter)),
    ]),
  };
  const inHex = Object.entries(frames).map(([name, bytes]) => [name, bytes.toString('hex')]);
  save('link.json', { versions: greeting.versions, key, ...Object.fromEntries(inHex) });
}

const BLOBS = [Buffer.from('small'), Buffer.alloc(CHUNK_BYTES + 5, 'two chunks')];
let blobPaths: string[];
let lockToken: string;

/** Nothing here expires by the wall clock, so that it reads the same in any year. */
async function fill(member) {
  const send = async (method: string, path: string, body: string | Buffer = '', headers = {}) => {
    const answer = await member.call(encodeURI(path), { method, body, headers });
    expect(answer.status, `${method} ${path}: ${answer.text}`).toBeLessThan(300);
    return answer;
  };
  await send('PUT', '/v1/maps/корзины/ключ', 'значение', { 'Content-Type': 'text/plain; charset=utf-8' });
  await send('PUT', '/v1/maps/корзины/bytes?evictable=true', Buffer.of(0, 255, 10));
  await send('PUT', '/v1/maps/корзины/deleted', 'x');
  await send('DELETE', '/v1/maps/корзины/deleted');
  await send('POST', '/v1/maps/hits/{alice}.1/increment', '{"by":41}', { 'Idempotency-Key': 'once' });
  blobPaths = [];
  for (const blob of BLOBS) blobPaths.push((await send('POST', '/v1/blobs', blob)).headers.location);
  await send('POST', '/v1/topics/kept?retained=true&type=int[]', '[1,2]');
  await send('POST', '/v1/topics/вечно?persistent=true', 'for good');
  await send('PUT', '/v1/records/план', 'first');
  await send('PUT', '/v1/records/план?fence=7', '{"second":true}', { 'Content-Type': 'application/json' });
  await send('PUT', '/v1/records/deleted', 'x');
  await send('DELETE', '/v1/records/deleted');
  lockToken = (await send('POST', '/v1/locks/report', '{"ttl":"24h"}')).json.token;
  await expect.poll(() => member.metric('topic_unsaved')).toBe(0);
}

async function recordAnswers(member) {
  const reads = [
    '/v1/maps/корзины',
    '/v1/maps/корзины/ключ',
    '/v1/maps/корзины/deleted',
    '/v1/maps/hits/{alice}.1',
    ...blobPaths,
    '/v1/topics/kept',
    '/v1/topics/вечно',
    '/v1/records',
    '/v1/records?deleted=true',
    '/v1/records/план',
    '/v1/records/план/history',
  ].map((path) => ({ method: 'GET', path: encodeURI(path) }));
  const refused = [
    { method: 'PUT', path: encodeURI('/v1/records/план?fence=6'), body: 'late' },
    { method: 'POST', path: '/v1/locks/report', body: '{}' },
  ];
  const answers = [];
  for (const request of [...reads, ...refused])
    answers.push({ request, answer: await answerOf(member, request) });
  expect(answers.map(({ answer }) => answer.body.code).filter(Boolean)).toEqual([
    'not_found',
    'stale_fence',
    'lock_held',
  ]);
  const release = { method: 'DELETE', path: `/v1/locks/report/${lockToken}` };
  return [...answers, { request: release, answer: { status: 204 } }];
}

/** The registers of the lmdb ledger, and what etcd holds once they have been written to it. */
async function recordEtcd(path: string, signal: AbortSignal) {
  expect(hasEtcd, 'pinning needs etcd on the PATH').toBe(true);
  const etcd = await startEtcd();
  onTestFinished(() => etcd.stop());
  const lmdb = await openLmdb(path, OWNER.uid);
  const ledger = new EtcdBackend(OWNER.uid, etcd.endpoints);
  const { items } = await lmdb.list('', undefined, 100, signal);
  expect(items.map(({ key }) => key)).toEqual([
    'locks/report',
    'records/deleted',
    'records/план',
    'topics/вечно',
    'view',
  ]);
  for (const register of items) await ledger.put({ ...register, expected: 'absent' }, signal);
  const everything = JSON.stringify({ key: 'AA==', range_end: 'AA==' });
  const { kvs } = (await call(etcd.endpoints[0], '/v3/kv/range', { method: 'POST', body: everything })).json;
  expect(kvs).toHaveLength(items.length);
  save('registers.json', plain(items));
  save(
    'etcd.json',
    kvs.map(({ key, value }) => ({ key, value })),
  );
}
