/** Every stored format that is JSON, or begins with it. The others are pinned as real files. */
import { entryFor, readEntry, unreadable } from '../../../operator/ledger/entry.ts';
import { firstRotation, readStoredKeys, storedKeysData } from '../../../operator/rotation/stored-keys.ts';
import { formatKeyring, parseKeyring } from '../../../sidecar/crypto/keyring.ts';
import { entryOf } from '../../../sidecar/ownership/core/exclusive/view.ts';
import { decodeView, encodeView } from '../../../sidecar/ownership/exclusive/view-codec.ts';
import { decodePlan, encodePlan } from '../../../sidecar/services/blobs/intent.ts';
import { decodeManifest, encodeManifest, isManifestOf } from '../../../sidecar/services/blobs/manifest.ts';
import { decodeLock, encodeLock } from '../../../sidecar/services/locks/core/state.ts';
import { decodeRecord, encodeRecord } from '../../../sidecar/services/records/core/record.ts';
import { decodeSaved, encodeSaved } from '../../../sidecar/services/topics/codec.ts';
import { A, B, KEYRING, MEMBERS, OWNER, PUBLISHED, TOPIC } from '../cast.ts';
import { json, jsonAndBytes, type Codec } from './forms.ts';

const BLOB = 'b10b'.repeat(16);
const UPLOAD = '0123456789abcdef'.repeat(2);
const VERSION = 40;

const inRegister = (value: Buffer) => ({ key: 'key', value, version: VERSION, writeId: 'w' });
const seatOf = (member, challenge) => ({ ...entryOf(member, { leaseMs: 5000, minMembers: 2 }), challenge });

const history = [
  { sequence: 17, version: 30, writeId: 'w1', at: 1, fence: null, contentType: null, valueHash: null },
  { sequence: 18, version: VERSION, writeId: 'w2', at: 2, fence: 3, contentType: 'a/b', valueHash: 'cc' },
].map((entry, index) => ({ ...entry, previous: `hash${index}`, hash: `hash${index + 1}` }));

export const STORED: Record<string, Codec> = {
  keyring: {
    form: json,
    encode: (keyring) => Buffer.from(formatKeyring(keyring)),
    decode: (bytes) => parseKeyring(bytes.toString(), 'keyring.json'),
    samples: { rotating: KEYRING },
  },
  rotation: {
    form: json,
    encode: (rotation) =>
      Buffer.from(storedKeysData({ keyring: KEYRING, rotation })['rotation.json'], 'base64'),
    decode: (bytes) =>
      readStoredKeys({ data: { 'rotation.json': bytes.toString('base64') } }, 'here').rotation,
    samples: {
      Idle: firstRotation(undefined, 1),
      ...Object.fromEntries(
        ['Adding', 'Promoting', 'Retiring'].map((step) => [
          step,
          {
            ...firstRotation('a', 1),
            step,
            stepStartedAtMs: 2,
            request: 'b',
            target: { primary: 'new', keys: ['new'] },
          },
        ]),
      ),
    },
  },
  LedgerEntry: {
    form: json,
    encode: (register) =>
      Buffer.from(JSON.stringify(entryFor(OWNER, { ...register, expected: register.version }))),
    decode(bytes) {
      const entry = JSON.parse(bytes.toString());
      const register = readEntry(entry);
      if (!register) throw unreadable(entry.metadata.name);
      return register;
    },
    samples: { record: { key: 'records/é', value: Buffer.of(0, 255), version: VERSION, writeId: 'w1' } },
  },
  view: {
    form: json,
    encode: encodeView,
    decode: decodeView,
    samples: {
      challenged: {
        id: 2 ** 48,
        epoch: 7,
        seats: [seatOf(MEMBERS[0], null), seatOf(MEMBERS[1], { id: 2 ** 52, isFinal: true })],
      },
    },
  },
  lock: {
    form: json,
    encode: encodeLock,
    decode: (bytes) => decodeLock(inRegister(bytes)),
    samples: {
      queued: {
        holders: [{ id: 'h', shared: true, ttlMs: 30_000, stamp: 31, fence: 29 }],
        waiters: [{ id: 'w', shared: false, ttlMs: 5000, stamp: 32, instance: B }],
      },
    },
  },
  record: {
    form: jsonAndBytes(0),
    encode: encodeRecord,
    decode: (bytes) => decodeRecord(inRegister(bytes)),
    samples: { rewritten: { history, value: Buffer.from('a\nb\0') } },
  },
  topic: {
    form: json,
    encode: encodeSaved,
    decode: (bytes) => decodeSaved('ledger', 'key', bytes),
    samples: {
      both: { record: TOPIC, last: PUBLISHED },
      record: { record: TOPIC },
      value: { last: PUBLISHED },
    },
  },
  'blob manifest': {
    form: jsonAndBytes(32),
    encode: (manifest) => Buffer.from(encodeManifest(BLOB, manifest), 'latin1'),
    decode(bytes) {
      const manifest = decodeManifest(BLOB, bytes.toString('latin1'));
      return isManifestOf(BLOB, bytes.toString('latin1')) ? manifest : 'a wrong checksum';
    },
    samples: {
      inline: { size: 3, payload: 'a\n\xff' },
      chunked: { size: 300_000, upload: UPLOAD, payload: 'a'.repeat(32) + 'b'.repeat(32) },
    },
  },
  'blob intent': {
    form: json,
    encode: (plan) => Buffer.from(encodePlan(plan), 'latin1'),
    decode: (bytes) => decodePlan('key', bytes.toString('latin1')),
    samples: { publishing: { owner: A, blob: BLOB, uploads: { [UPLOAD]: 16 } } },
  },
};
