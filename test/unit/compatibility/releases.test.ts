/** If one of these fails, mend the code. A published release's fixtures never change: see docs/compatibility.md. */
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { readSpec } from '../../../operator/cluster/read-spec.ts';
import { readStoredKeys } from '../../../operator/rotation/stored-keys.ts';
import { loadSettings } from '../../../sidecar/config/load.ts';
import { PeersFile } from '../../../sidecar/discovery/peers-file.ts';
import { createLogger } from '../../../sidecar/telemetry/logger.ts';
import { agreements } from '../../compatibility/agreements.ts';
import { misreadings } from '../../compatibility/codecs/forms.ts';
import { STORED } from '../../compatibility/codecs/stored.ts';
import { WIRE } from '../../compatibility/codecs/wire.ts';
import { differences, plain } from '../../compatibility/differences.ts';
import { DOCUMENTS } from '../../compatibility/interfaces/documents.ts';
import { currentNames, lostNames } from '../../compatibility/interfaces/names.ts';
import { NEIGHBOURS, RELEASES } from '../../compatibility/releases.ts';

/** What `check` finds wrong with each pinned sample. */
function faultsIn(samples, codecs, check): string[] {
  expect(samples.length).toBeGreaterThan(10);
  return samples.flatMap(({ codec, sample, hex, meaning }) => {
    const faults = codecs[codec]
      ? check(codecs[codec], Buffer.from(hex, 'hex'), meaning)
      : ['it has no codec'];
    return faults.map((fault) => `${codec}, ${sample}: ${fault}`);
  });
}

const read = ({ decode }, bytes, meaning) => differences(meaning, plain(decode(bytes)));
const rewrite = ({ form, encode, decode }, bytes) => misreadings(form, bytes, encode(decode(bytes)));

test('a release has been pinned', () => {
  expect(RELEASES[0].version).toBe('0.1.0');
});

describe.each(RELEASES)('since $version', (release) => {
  test.for(Object.keys(DOCUMENTS))('nothing in %s is broken', (name) => {
    const { current, breaks } = DOCUMENTS[name];
    expect(breaks(release.read(name), current())).toEqual([]);
  });

  test('no name is lost', async () => {
    expect(lostNames(release.read('names.json'), await currentNames())).toEqual([]);
  });

  test('what it stored means the same', () => {
    expect(faultsIn(release.read('stored.json'), STORED, read)).toEqual([]);
  });

  test('members work out the same keys, hashes and numbers', () => {
    expect(differences(release.read('agreements.json'), agreements())).toEqual([]);
  });

  test("its Secret opens whole, in the operator and in a pod's sidecar", async () => {
    const [keyring, rotation, cluster] = ['keyring', 'rotation', 'cluster'].map(
      (name) => `secret/${name}.json`,
    );
    const base64Of = (name) => readFileSync(release.path(name), 'base64');
    const data = { 'keyring.json': base64Of(keyring), 'rotation.json': base64Of(rotation) };
    const { keyring: keys, rotation: state } = readStoredKeys({ data }, 'the Secret');
    expect(keys.keys).toMatchObject(release.read(keyring).keys);
    expect(state.keyCreatedAtMs).toBe(release.read(rotation).keyCreatedAtMs);

    const object = release.read(cluster);
    const settings = await loadSettings(
      { keyring: release.path(keyring), config: release.path(cluster) },
      {},
    );
    expect(settings).toMatchObject({ cluster: object.metadata.uid, spec: object.spec, ignored: [] });
    expect(readSpec(object)).toMatchObject({ isValid: true, spec: object.spec });
  });

  test('the peers that it remembered are read', () => {
    const { cluster, peers } = release.read('data/peers.json');
    expect(peers).toHaveLength(1);
    expect(new PeersFile(release.path('data'), cluster).read(createLogger('silent'))).toEqual(peers);
  });
});

describe.each(NEIGHBOURS)('in a ring with $version', (release) => {
  test('its messages mean the same', () => {
    expect(faultsIn(release.read('wire.json'), WIRE, read)).toEqual([]);
  });

  test('it can read our messages, and what we store', () => {
    expect(faultsIn(release.read('wire.json'), WIRE, rewrite)).toEqual([]);
    expect(faultsIn(release.read('stored.json'), STORED, rewrite)).toEqual([]);
  });
});
