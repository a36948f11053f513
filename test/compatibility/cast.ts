/** Who and what the samples speak of. These keys have never guarded anything. */
import { ClusterKeys } from '../../sidecar/crypto/cluster-keys.ts';
import { makeEntry } from '../../sidecar/store/core/entry.ts';
import { idOf } from '../../sidecar/store/core/id.ts';
import { memberRecord } from '../simulation/world/records.ts';
import { keyringOf } from '../support/links.ts';

export const PARTITIONS = 16_384;
export const OWNER = { namespace: 'shop', name: 'docs', uid: '5d3c1f0e-7a42-4b8e-9c61-0f2a6e8b4d17' };
export const KEYRING = keyringOf('new', 'old');
export const KEYS = new ClusterKeys(KEYRING, OWNER.uid);

export const [A, B, C] = ['00112233445566aa', '77889900aabbccdd', 'fedcba9876543210'];

export const MEMBERS = [
  memberRecord({
    instance: A,
    incarnation: 3,
    filled: true,
    replicas: 2,
    zone: 'east',
    meta: { café: '☕' },
  }),
  memberRecord({
    instance: B,
    name: 'app-1',
    address: '[fd00::2]:7401',
    incarnation: 300,
    state: 'suspect',
    damped: true,
    weight: 2.5,
    rings: ['default', 'cache'],
  }),
  memberRecord({ instance: C, name: 'app-2', serving: false, draining: true, zone: 'west' }),
  memberRecord({ instance: '0000000000000004', name: 'app-3', state: 'dead' }),
  memberRecord({ instance: '0000000000000005', name: 'app-4', state: 'left', rings: [] }),
];

export const ID = idOf('mcarts', 'ключ', PARTITIONS);
export const OTHER_ID = idOf('mcarts', '{alice}/2', PARTITIONS);

const stamp = { version: 0x01020304050607, writer: 0x08090a0b, expiresAtMs: 0x0c0d0e0f1011 };
export const ENTRIES = [
  makeEntry({ id: ID, ...stamp, isEvictable: true, isSole: false, type: 'text/plain', value: 'V\0\xff' }),
  makeEntry({ id: OTHER_ID, ...stamp, isEvictable: false, isSole: true, type: '', value: '' }),
  makeEntry({ id: ID, ...stamp, version: 9, isEvictable: false, isSole: false, type: '', value: undefined }),
];

export const TOPIC = {
  name: '/robot/速度',
  type: 'double',
  properties: '{"retained":true}',
  versionUs: 1_800_000_000_000_001,
  writer: A,
  isDestroyed: false,
  floorUs: 1_800_000_000_000_002,
  heldUntilMs: 1_800_000_003_000,
};

export const PUBLISHED = {
  name: TOPIC.name,
  type: TOPIC.type,
  origin: B,
  member: 'app-1',
  sequence: 12,
  stampUs: 1_800_000_000_000_013,
  timestampUs: 14,
  rankUs: 1_800_000_000_000_005,
  value: Buffer.from('cb3ff8000000000000', 'hex'),
};
