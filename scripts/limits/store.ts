import {
  CHUNK_BYTES,
  MAX_BLOB_BYTES,
  MAX_CALLS as MAX_BLOB_CALLS,
  MAX_STREAMS,
  STALL_MS,
  UPLOAD_TIMEOUT_MS,
} from '../../sidecar/services/blobs/limits.ts';
import { LIMITS, sizeOf } from '../../sidecar/services/directory/core/protocol.ts';
import { MAX_CALLS as MAX_DIRECTORY_CALLS } from '../../sidecar/services/directory/keeper.ts';
import { MAX_CURSORS } from '../../sidecar/services/directory/pages.ts';
import { MAX_PAGE_HOSTS } from '../../sidecar/services/directory/routes.ts';
import { MAX_BATCH_OPERATIONS } from '../../sidecar/services/maps/batch-route.ts';
import { MAX_NAME_BYTES, MAX_TOKEN_BYTES, TTL_RANGE } from '../../sidecar/services/maps/fields.ts';
import { MAX_GLOB_CHARACTERS } from '../../sidecar/services/maps/glob.ts';
import { MAX_PAGE_ITEMS, PAGE_BYTES } from '../../sidecar/services/maps/scan-routes.ts';
import { MAX_ANSWERED_BYTES, MAX_VALUE_BYTES } from '../../sidecar/store/core/limits.ts';
import { CALL_TIMEOUT_MS } from '../../sidecar/store/core/protocol.ts';
import { MAX_BYTES_IN_FLIGHT, MAX_CALLS } from '../../sidecar/store/open-store.ts';
import type { Section } from './section.ts';
import { INVALID, OVERLOADED, TOO_LARGE, bytes, count, error, range, time } from './wording.ts';

export const maps: Section = {
  title: 'Maps and the store',
  limits: {
    value: ['A value', bytes(MAX_VALUE_BYTES), TOO_LARGE, 'A [blob](../blobs.md) may be larger'],
    name: ["A map's name", bytes(MAX_NAME_BYTES), error('invalid_key')],
    ttl: ['`ttl`', range(TTL_RANGE), INVALID],
    counter: ['A counter', 'Within 2^53 of zero', error('not_a_counter')],
    token: ['`Idempotency-Key`', bytes(MAX_TOKEN_BYTES), INVALID],
    batch: ['Operations in a batch', count(MAX_BATCH_OPERATIONS), TOO_LARGE],
    batchRead: [
      'The values that a batch reads',
      `${bytes(MAX_ANSWERED_BYTES)}, in equal shares from the members that have them; in a long batch up to twice that`,
      'A further get or swap has `too_large`, and can be sent again',
    ],
    page: ['`limit` of a page', count(MAX_PAGE_ITEMS), INVALID],
    pageBytes: ['The values in a page', bytes(PAGE_BYTES), '`next` leads to the rest'],
    glob: ['A glob', `${MAX_GLOB_CHARACTERS} characters`, INVALID],
    budget: [
      "A member's copies of maps, blobs and last values",
      '`store.maxMemory`, or `store.maxDisk`',
      `Evictable entries go, and then ${error('store_full')}`,
    ],
    quorumTime: ['The wait for the other replicas', time(CALL_TIMEOUT_MS), error('no_quorum')],
    calls: ['Calls of the store in progress', count(MAX_CALLS), OVERLOADED],
    bytesInFlight: ['The values that they write', bytes(MAX_BYTES_IN_FLIGHT), OVERLOADED],
  },
};

export const blobs: Section = {
  title: 'Blobs',
  limits: {
    size: ['A blob', bytes(MAX_BLOB_BYTES), `${TOO_LARGE}, at once if \`Content-Length\` says so`],
    budget: [
      'All blobs',
      "The store's budget",
      error('store_full'),
      'Blobs are never evicted, and deleting works',
    ],
    calls: ['Calls in progress', count(MAX_BLOB_CALLS), OVERLOADED],
    streams: [`Those that move over ${bytes(CHUNK_BYTES)}`, count(MAX_STREAMS), OVERLOADED],
    stallTime: [
      `A caller's time to send or take ${bytes(CHUNK_BYTES)}`,
      time(STALL_MS),
      `${error('timeout')}; a download is cut`,
    ],
    uploadTime: ['An upload', `${time(UPLOAD_TIMEOUT_MS)}, or \`Ringside-Timeout\``, error('timeout')],
  },
};

export const directory: Section = {
  title: 'Directory',
  intro: `A key counts as its length plus ${bytes(sizeOf(''))}.`,
  limits: {
    hosted: [
      'The keys that a member hosts',
      bytes(LIMITS.hostedSize),
      `\`PUT\` gets ${error('store_full')}`,
      `That is ${count(Math.floor(LIMITS.hostedSize / sizeOf('k'.repeat(16))))} keys of 16 characters`,
    ],
    index: [
      'The entries at one indexer',
      bytes(LIMITS.indexSize),
      `Lookups of its keys get ${error('store_full')}, until they fit again`,
    ],
    calls: ['Calls in progress', count(MAX_DIRECTORY_CALLS), OVERLOADED],
    page: ['`limit` of a page', count(MAX_PAGE_HOSTS), INVALID],
    cursors: ['Cursors that a member remembers', count(MAX_CURSORS), `The oldest gets ${INVALID}`],
  },
};
