/** Values that are both sent and stored. */
import { makeEntry } from '../../sidecar/store/core/entry.ts';
import { idOf } from '../../sidecar/store/core/id.ts';

export const PARTITIONS = 64;
export const INSTANCE = '0123456789abcdef';

export const entry = makeEntry({
  id: idOf('m', 'é', PARTITIONS),
  version: 2 ** 50,
  writer: 7,
  expiresAtMs: 1_800_000_000_000,
  isEvictable: true,
  isSole: false,
  type: 'text/plain',
  value: 'a value',
});

export const topicRecord = {
  name: '/a',
  type: 'int',
  properties: '{"retained":true}',
  versionUs: 2 ** 50,
  writer: INSTANCE,
  isDestroyed: false,
  floorUs: 0,
  heldUntilMs: 0,
};

export const topicMessage = {
  name: '/a',
  type: 'int',
  origin: INSTANCE,
  member: 'app-1',
  sequence: 1,
  stampUs: 2 ** 50,
  timestampUs: 1,
  rankUs: 1,
  value: Buffer.of(7),
};
