/** A real member, on the files and with the link that each release left. */
import { mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { decode, encode } from '@msgpack/msgpack';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { EtcdBackend } from '../../sidecar/ledger/etcd/etcd-backend.ts';
import { openLmdb } from '../../sidecar/ledger/lmdb/lmdb-backend.ts';
import { Frame } from '../../sidecar/transport/frames.ts';
import { answerOf } from '../compatibility/answers.ts';
import { differences, plain } from '../compatibility/differences.ts';
import { greet, payloadOf, withPayload } from '../compatibility/live-link.ts';
import { NEIGHBOURS, RELEASES } from '../compatibility/releases.ts';
import { useCluster } from '../support/cluster.ts';
import { hasEtcd, startEtcd } from '../support/etcd.ts';
import { call } from '../support/http.ts';

describe.each(RELEASES)('what $version left', (release) => {
  const cluster = useCluster();
  const clusterId = release.read('secret/cluster.json').metadata.uid;
  let member;

  /** Without the list of peers, whose port may be another test's by now. */
  function unpack(folder: string, copy: string): string {
    const target = join(cluster.folder, copy);
    mkdirSync(target);
    for (const name of readdirSync(release.path(folder)).filter((each) => each.endsWith('.gz')))
      writeFileSync(
        join(target, name.slice(0, -3)),
        gunzipSync(readFileSync(release.path(`${folder}/${name}`))),
      );
    return target;
  }

  beforeAll(async () => {
    member = await cluster.add({
      keyring: release.path('secret/keyring.json'),
      config: release.path('secret/cluster.json'),
      'data-dir': unpack('data', 'data'),
      'ledger-dir': unpack('ledger', 'ledger'),
    });
  });

  test('maps, blobs, topics, records and locks answer as they did', async () => {
    for (const { request, answer } of release.read('answers.json'))
      expect(differences(answer, await answerOf(member, request)), request.path).toEqual([]);
    expect((await member.get('/v1/store')).lostPartitions).toBe(0);
    await expect.poll(() => member.owners(['alice']).catch(String)).toEqual([member.name]);
  });

  test('its lmdb ledger has every register, at the same version', async ({ signal }) => {
    const ledger = await openLmdb(unpack('ledger', 'untouched'), clusterId);
    const { items } = await ledger.list('', undefined, 100, signal);
    expect(differences(release.read('registers.json'), plain(items))).toEqual([]);
  });

  test.skipIf(!hasEtcd)(
    'its keys in etcd are every register, and ours are laid out alike',
    async ({ signal }) => {
      const etcd = await startEtcd();
      onTestFinished(() => etcd.stop());
      for (const pair of release.read('etcd.json'))
        await call(etcd.endpoints[0], '/v3/kv/put', { method: 'POST', body: JSON.stringify(pair) });
      const ledger = new EtcdBackend(clusterId, etcd.endpoints);
      const { items } = await ledger.list('', undefined, 100, signal);
      const registers = release
        .read('registers.json')
        .map(({ key, value, writeId }) => ({ key, value, writeId }));
      expect(differences(registers, plain(items))).toEqual([]);
      if (!NEIGHBOURS.includes(release)) return;

      for (const register of items)
        expect((await ledger.put({ ...register, expected: register.version }, signal)).outcome).toBe('done');
      const everything = JSON.stringify({ key: 'AA==', range_end: 'AA==' });
      const { json } = await call(etcd.endpoints[0], '/v3/kv/range', { method: 'POST', body: everything });
      expect(json.kvs).toMatchObject(release.read('etcd.json'));
    },
  );

  test.runIf(NEIGHBOURS.includes(release))('its greeting opens a link, and it could read ours', async () => {
    const { key, versions: _, ...inHex } = release.read('link.json');
    const frames = Object.fromEntries(
      Object.entries(inHex).map(([name, hex]) => [name, Buffer.from(hex, 'hex')]),
    );
    const theirs = decode(payloadOf(frames.hello));

    const link = await greet(member.address, key, Buffer.concat([frames.hello, frames.accept]));
    expect(await link.frameOf(Frame.accept)).toEqual(frames.accept);
    const ours = decode(payloadOf(await link.frameOf(Frame.hello)));
    const typesOf = (fields) =>
      Object.fromEntries(Object.entries(fields).map(([name, each]) => [name, typeof each]));
    expect(typesOf(ours)).toMatchObject(typesOf(theirs));
    expect(ours).toMatchObject({
      role: theirs.role,
      fixedSettings: theirs.fixedSettings,
      capabilities: expect.arrayContaining(theirs.capabilities),
    });
    link.socket.write(frames.call);
    expect(decode(payloadOf(await link.frameOf(Frame.end)))).toMatchObject({ outcome: 'no_listener' });

    const stranger = withPayload(frames.hello, encode({ ...theirs, versions: { min: 0, max: 0 } }));
    const refusal = await (await greet(member.address, key, stranger)).frameOf(frames.refusal[0]);
    const { code } = decode(payloadOf(frames.refusal));
    expect(decode(payloadOf(refusal))).toMatchObject({ code, detail: expect.any(String) });
  });
});
