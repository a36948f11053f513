/** The store's calls. Their fields have no names on the wire, so no two flags are alike in every sample. */
import { Codec } from '../../../sidecar/store/codec.ts';
import { Failure } from '../../../sidecar/store/core/protocol.ts';
import { ENTRIES, ID, OTHER_ID, PARTITIONS } from '../cast.ts';
import { fieldsInOrder } from './forms.ts';

const codec = new Codec(PARTITIONS);
const entries = ENTRIES.map(({ packed }) => packed);
const layout = 0xfedc_ba98;
const put = { id: ID, value: 'V\0\xff', type: 'text/plain', ttlMs: 1500, isEvictable: true };

const operations = [
  { op: 'get', id: ID },
  { op: 'put', ...put, ifMatch: ['1', '2'] },
  { op: 'swap', ...put, isEvictable: false, ifNoneMatch: '*' },
  { op: 'delete', id: OTHER_ID, ifMatch: '*', ifNoneMatch: ['3'] },
  { op: 'expire', id: ID, ttlMs: 4, ifMatch: ['5'] },
  { op: 'increment', id: ID, by: -6, limit: -7, ttlMs: 8, isEvictable: true, token: 'once' },
  { op: 'increment', id: ID, by: 9, ttlMs: 0, isEvictable: false },
];

const outcomes = [
  { status: 'done', isApplied: true, version: 2 ** 50, expiresAtMs: 1, value: 'V\xff', type: 'text/plain' },
  { status: 'done', isApplied: false, version: 0, expiresAtMs: 0, type: '' },
  { status: 'refused', code: 'precondition_failed', detail: 'Почему.' },
  { status: 'again', code: 'no_quorum', detail: 'Why.' },
  { status: 'doubtful', code: 'timeout', detail: 'Why.' },
];

const usage = {
  entries: 1,
  tombstones: 2,
  bytes: 3,
  evictableBytes: 4,
  budgetBytes: 5,
  isDurable: true,
  fillingPartitions: 6,
  lostPartitions: 7,
  sinceMs: 8,
  spaces: [{ space: 'mcarts', entries: 9, bytes: 10 }],
};

const CALLS = {
  execute: [
    { operations, readQuorum: 2, writeQuorum: 3, patienceMs: 0.5, maxReplyBytes: 70_000 },
    { outcomes },
  ],
  write: [
    { entries, isRepair: true },
    { misplaced: [ID], unfitting: [OTHER_ID] },
  ],
  read: [{ id: ID }, { entry: entries[0], counts: true }],
  gather: [
    { layout, ids: [ID, OTHER_ID] },
    { entries, answered: 2 },
  ],
  check: [{ layout, digest: 2 ** 47 }, { differs: true }],
  survey: [
    { layout, digests: [1, 2], isFirmOnly: true, wantsStandings: false },
    { partitions: [3, 16_383], digests: [4, 5], sinceMs: 6, lostAtMs: 7, standings: '\0\x01\x02' },
  ],
  pull: [
    { layout, ranges: [{ from: ID, to: OTHER_ID, fingerprints: [1, 2] }] },
    { entries, stoppedAt: ID },
  ],
  confirm: [{ layout, sinceMs: 1, isFull: true }, {}],
  nudge: [{}, {}],
  scan: [{ prefix: 'mcarts\x01', from: ID, limit: 1000 }, { entries: [] }],
  usage: [{ prefix: 'm', after: 'mb', limit: 101 }, usage],
};

const replies = Object.entries(CALLS).map(([kind, [, reply]]) => [
  `store reply to ${kind}`,
  {
    form: fieldsInOrder,
    encode: (each) => codec.encodeReply(kind, each),
    decode: (bytes) => codec.decodeReply(kind, bytes),
    samples: kind === 'read' ? { reply, failure: new Failure('is leaving') } : { reply },
  },
]);

export const STORE_CALLS = {
  'store request': {
    form: fieldsInOrder,
    encode: ({ kind, request }) => codec.encodeRequest(kind, request),
    decode: (bytes) => codec.decodeRequest(bytes),
    samples: Object.fromEntries(Object.entries(CALLS).map(([kind, [request]]) => [kind, { kind, request }])),
  },
  ...Object.fromEntries(replies),
};
