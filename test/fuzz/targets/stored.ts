/** What is read back from a disk, a Secret, the ledger or the store. */
import { ok } from 'node:assert';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { KEYRING_FILE, ROTATION_FILE } from '../../../operator/cluster/names.ts';
import { secretFile } from '../../../operator/kube/secret-data.ts';
import { firstRotation, readStoredKeys, storedKeysData } from '../../../operator/rotation/stored-keys.ts';
import { parseAddress } from '../../../sidecar/config/address.ts';
import { ClusterKeys } from '../../../sidecar/crypto/cluster-keys.ts';
import { formatKeyring, parseKeyring } from '../../../sidecar/crypto/keyring.ts';
import { PeersFile } from '../../../sidecar/discovery/peers-file.ts';
import { withChecksum } from '../../../sidecar/disk/checksum.ts';
import { Problem } from '../../../sidecar/errors/problem.ts';
import { UserError } from '../../../sidecar/errors/user-error.ts';
import { entryOf } from '../../../sidecar/ownership/core/exclusive/view.ts';
import { decodeView, encodeView } from '../../../sidecar/ownership/exclusive/view-codec.ts';
import { Ring } from '../../../sidecar/placement/ring.ts';
import * as blobs from '../../../sidecar/services/blobs/manifest.ts';
import { decodeLock, encodeLock } from '../../../sidecar/services/locks/core/state.ts';
import { decodeRecord, encodeRecord } from '../../../sidecar/services/records/core/record.ts';
import { decodeSaved, encodeSaved } from '../../../sidecar/services/topics/codec.ts';
import { topicOf } from '../../../sidecar/services/topics/core/record.ts';
import { Values } from '../../../sidecar/services/topics/values.ts';
import { isPacked, makeEntry, unpackEntry } from '../../../sidecar/store/core/entry.ts';
import * as dataFile from '../../../sidecar/store/engines/data-file.ts';
import { memberRecord } from '../../simulation/world/records.ts';
import { INSTANCE, PARTITIONS, entry, topicMessage, topicRecord } from '../samples.ts';
import { roundTrip, same, unless, type Target } from '../target.ts';

export const files =
  /\/(keyring|peers-file|stored-keys|stored-format|data-file|checksum|format-number|view-codec|manifest|(store\/core\/entry)|(records\/core\/record))\.ts/;

const SECRET = Buffer.from('a secret of exactly 32 bytes....').toString('base64');
const keyring = { version: 1, primary: 'a', keys: ['a', 'b'].map((id) => ({ id, secret: SECRET })) };
const rotation = { ...firstRotation('now', 1_800_000_000_000), target: { primary: 'b', keys: ['b'] } };
const secretData = storedKeysData({ keyring, rotation });

const identity = { cluster: 'docs', partitions: PARTITIONS };
const memo = { sinceMs: 1, lostAtMs: 0, standings: Buffer.alloc(4), aliveAtMs: 2, isHandedOver: false };
const storedEntry = dataFile.encodeEntry(entry.id, entry.packed);
const seat = {
  ...entryOf(memberRecord(), { leaseMs: 5000, minMembers: 1 }),
  challenge: { id: 1, isFinal: false },
};
const lockEntry = { id: 'a', shared: false, ttlMs: 1000, stamp: 0 };
const write = { sequence: 1, previous: '', version: 1, writeId: 'w', at: 1, fence: null, hash: 'h' };
const register = (value: Buffer) => ({ key: 'a', value, version: 9 });
const latin1 = (text: string): Buffer => Buffer.from(text, 'latin1');
const readHead = (bytes: Buffer) =>
  unless(UserError, () => ({ memo: dataFile.decodeHead(bytes, identity, 'store.mdb') }));
const writeHead = (head): Buffer => dataFile.encodeHead(identity, head.memo);
const values = new Values();

export const parsers: Target['parsers'] = {
  keyring: {
    seeds: [formatKeyring(keyring), JSON.stringify(keyring)],
    check(bytes) {
      let parsed;
      try {
        parsed = parseKeyring(bytes.toString(), 'keyring.json');
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        ok(!error.message.includes(SECRET.slice(8, 32)), 'an error shows a secret');
        return false;
      }
      same(parseKeyring(formatKeyring(parsed), 'keyring.json'), parsed, 'it does not survive a round trip');
      same(new ClusterKeys(parsed, 'docs').primary.id, parsed.primary, 'another key is the primary');
      return true;
    },
  },
  peers: {
    seeds: [JSON.stringify({ version: 1, cluster: 'docs', peers: ['10.0.0.1:7401', '[::1]:7401'] })],
    check(bytes) {
      const folder = mkdtempSync(join(tmpdir(), 'ringside-peers-'));
      try {
        const file = new PeersFile(folder, 'docs');
        writeFileSync(file.path, bytes);
        const peers = unless(UserError, () => file.read({ warn: () => {} })) ?? [];
        for (const peer of peers) ok(parseAddress(peer), 'a peer cannot be dialled');
        return peers.length > 0;
      } finally {
        rmSync(folder, { recursive: true });
      }
    },
  },
  rotation: roundTrip(
    (bytes) => {
      const data = { [KEYRING_FILE]: secretData[KEYRING_FILE], [ROTATION_FILE]: bytes.toString('base64') };
      return unless(UserError, () => readStoredKeys({ data }, 'a Secret'))?.rotation;
    },
    // On one line, which lets the mutator see that it is JSON.
    (each) =>
      secretFile({ data: storedKeysData({ keyring, rotation: each }) }, ROTATION_FILE).replaceAll('\n', ''),
    [rotation],
    ({ stepStartedAtMs, keyCreatedAtMs }) =>
      new Date(Math.max(stepStartedAtMs, keyCreatedAtMs)).toISOString(),
  ),
  entry: roundTrip(
    (bytes) => {
      const text = bytes.toString('latin1');
      return isPacked(text) ? { ...unpackEntry(text), packed: undefined } : undefined;
    },
    (fields) => latin1(makeEntry(fields).packed),
    [entry, { ...entry, value: undefined }],
  ),
  checksummed: {
    seeds: [storedEntry],
    check(bytes) {
      const { isSound } = dataFile.decodeEntry(latin1(entry.id), bytes);
      same(isSound, bytes.equals(storedEntry), 'damage goes unseen');
      return isSound;
    },
  },
  storeHead: roundTrip(readHead, writeHead, [{ memo }, {}]),
  // With its checksum made right, which no mutation would get past.
  soundHead: roundTrip(
    (bytes) => readHead(withChecksum(dataFile.keyOf(dataFile.HEAD_KEY), bytes)),
    (head) => writeHead(head).subarray(0, -4),
    [{ memo }, {}],
  ),
  view: roundTrip(
    (bytes) => unless(Error, () => decodeView(bytes)),
    encodeView,
    [{ id: 3, epoch: 7, seats: [seat, { ...seat, name: 'app-1', weight: 1e6 }] }],
    ({ seats }) => new Ring('default', seats, PARTITIONS).table,
  ),
  lock: roundTrip((bytes) => unless(Problem, () => decodeLock(register(bytes))), encodeLock, [
    { holders: [{ ...lockEntry, fence: 0 }], waiters: [{ ...lockEntry, instance: INSTANCE }] },
  ]),
  record: roundTrip((bytes) => unless(Problem, () => decodeRecord(register(bytes))), encodeRecord, [
    {
      history: [null, 'text/plain'].map((contentType) => ({ ...write, contentType, valueHash: 'v' })),
      value: Buffer.from('a\nvalue'),
    },
  ]),
  // Without its checksum, which no mutation would get past.
  manifest: roundTrip(
    (bytes) => {
      const body = bytes.toString('latin1');
      const value = blobs.digestOf(`id${body}`) + body;
      ok(blobs.isManifestOf('id', value) && !blobs.isManifestOf('id', body), 'its checksum is misjudged');
      return unless(Problem, () => blobs.decodeManifest('id', value));
    },
    (manifest) => latin1(blobs.encodeManifest('id', manifest).slice(32)),
    [
      { size: 2, payload: 'a\n' },
      { size: 9, upload: 'u', payload: blobs.digestOf('a') },
    ],
  ),
  topic: roundTrip(
    (bytes) => unless(Problem, () => decodeSaved('store', '/a', bytes)),
    encodeSaved,
    [{ record: topicRecord, last: topicMessage }],
    ({ record, last }) => {
      if (record) topicOf(record);
      if (last) JSON.parse(`{${values.toField(last.type, last.value)}}`);
    },
  ),
};
