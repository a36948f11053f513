/** Every kind of message between members, and with the operator. A name begins with its link's topic, if any. */
import { CIPHERS } from '../../../sidecar/crypto/ciphers.ts';
import { Sealer } from '../../../sidecar/crypto/sealer.ts';
import { beaconSchema } from '../../../sidecar/discovery/multicast.ts';
import * as ledger from '../../../sidecar/ledger/kubernetes/protocol.ts';
import { decodePacket, decodeSync, encodePacket, encodeSync } from '../../../sidecar/membership/codec.ts';
import { HandoffCodec } from '../../../sidecar/ownership/codec.ts';
import { PartitionSet } from '../../../sidecar/ownership/core/partition-set.ts';
import { ReportCodec } from '../../../sidecar/ownership/exclusive/report-codec.ts';
import * as hop from '../../../sidecar/proxy/hop-codec.ts';
import { FRAMINGS } from '../../../sidecar/proxy/hop.ts';
import { messageSchema } from '../../../sidecar/services/directory/codec.ts';
import { answerSchema, letterSchema } from '../../../sidecar/services/messages/courier.ts';
import * as relay from '../../../sidecar/services/topics/codec.ts';
import { rosterSchema, statusSchema } from '../../../sidecar/transport/control.ts';
import { pack, unpack } from '../../../sidecar/transport/wire.ts';
import { A, B, C, KEYS, MEMBERS, PARTITIONS, PUBLISHED, TOPIC } from '../cast.ts';
import * as forms from './forms.ts';
import type { Codec } from './forms.ts';
import { STORE_CALLS } from './store-calls.ts';

/** Names each sample by its `tag`, and numbers those that share one. */
function by(tag: string, samples: object[], wrap = (sample) => sample) {
  const named = {};
  for (const sample of samples) {
    const twins = Object.keys(named).filter((name) => name.split(' ')[0] === sample[tag]).length;
    named[twins === 0 ? sample[tag] : `${sample[tag]} ${twins + 1}`] = wrap(sample);
  }
  return named;
}

/** `schema` lets a test see that no kind lacks a sample. */
function packed(schema, samples) {
  return { form: forms.maps, encode: pack, decode: (bytes) => unpack(schema, bytes), schema, samples };
}

function relayed(schema, samples) {
  const decode = (bytes) => unpack(schema, new relay.PacketReader().push(bytes)[0]);
  const encode = (item) => new relay.PacketWriter().encode(item);
  return { form: forms.lengthAndMaps, encode, decode, schema, samples };
}

function coded(codec, samples): Codec {
  return {
    form: forms.maps,
    encode: (each) => codec.encode(each),
    decode: (bytes) => codec.decode(bytes),
    samples,
  };
}

const datagrams = Object.keys(CIPHERS).map((cipher) => [
  `datagram ${cipher}`,
  {
    form: forms.sealed,
    encode: (payload) => new Sealer(KEYS, cipher, A).seal(B, payload),
    decode: (bytes) => new Sealer(KEYS, cipher, B).open(bytes, 0),
    samples: { sealed: Buffer.from('more than two blocks of any cipher here') },
  },
]);

const partitions = new PartitionSet(PARTITIONS, [0, 258, 16_383]);
const peer = { instance: C, address: '10.0.0.3:7401' };
const reports = [
  { instance: A, sequence: 2, epoch: 3, releasing: partitions, isStarved: true, leasedFrom: null },
  {
    instance: B,
    sequence: 4,
    epoch: 5,
    releasing: new PartitionSet(PARTITIONS),
    isStarved: false,
    leasedFrom: { viewId: 2 ** 48, seats: 6 },
  },
];
const register = { key: 'records/é', value: Buffer.of(0, 255), version: 2 ** 40, writeId: 'w1' };
const status = {
  serving: true,
  rings: ['default'],
  members: 3,
  checksum: '0badcafe-1f',
  oldest: A,
  primaryKey: 'new',
  keys: ['new', 'old'],
  blocked: ['udp'],
  version: '1.2.3',
};
const store = { sinceMs: 1, hasData: true, isDurable: false, replicas: 3, copies: 2 };
const coordinate = { position: [1, -2, 3.5, 4], height: 0.5, error: 0.25 };
const rumors = [{ member: MEMBERS[0] }, { member: MEMBERS[1], accuser: C }];

export const WIRE: Record<string, Codec> = {
  ...Object.fromEntries(datagrams),
  beacon: packed(beaconSchema, { beacon: { address: '10.0.0.1:7401' } }),
  packet: {
    form: forms.tuples,
    encode: encodePacket,
    decode: decodePacket,
    samples: by(
      'type',
      [
        { type: 'gossip' },
        { type: 'ping', sequence: 1 },
        { type: 'ack', sequence: 2, checksum: 0xfedc_ba98, size: 3, coordinate },
        { type: 'pingRequest', sequence: 4, target: B },
        { type: 'relayedAck', sequence: 5 },
        { type: 'nack', sequence: 6 },
        { type: 'witness', target: C },
      ],
      (message) => ({ from: A, sentAtMs: 70_000, message, rumors: message.type === 'gossip' ? rumors : [] }),
    ),
  },
  sync: {
    form: forms.deflatedTuples,
    encode: encodeSync,
    decode: decodeSync,
    samples: { table: { sentAtMs: 70_000, wantsReply: true, members: MEMBERS } },
  },
  'request head': {
    form: forms.wordsAndLines,
    encode: hop.encodeRequestHead,
    decode: hop.decodeRequestHead,
    samples: by(
      'framing',
      FRAMINGS.map((framing) => ({
        method: 'POST',
        target: '/a%20b?c=d',
        key: framing === 'none' ? '' : 'комната 1',
        ring: 'cache',
        framing,
        isCopy: framing === 'none',
        patienceMs: 30_000,
        fields: 'Host: localhost\r\nX-Name: caf\xe9\r\n',
      })),
    ),
  },
  'request response': {
    form: forms.wordsAndLines,
    encode: hop.encodeResponseHead,
    decode: hop.decodeResponseHead,
    samples: {
      sized: {
        status: 404,
        statusText: 'Not Found',
        headers: ['A', 'b c', 'D', ''],
        length: 12,
        isAlone: false,
      },
      open: { status: 200, statusText: '', headers: [], length: undefined, isAlone: true },
    },
  },
  'request trailers': {
    form: forms.exact,
    encode: hop.encodeTrailers,
    decode: hop.decodeTrailers,
    samples: { none: [], some: ['Checksum', 'abc', 'Empty', ''] },
  },
  'request failure': {
    form: forms.growingJson,
    encode: (failure) => Buffer.from(hop.encodeFailure(failure)),
    decode: (bytes) => hop.decodeFailure(bytes.toString(), 'app-0'),
    samples: by('delivered', [
      { code: 'no_owner', detail: 'Why.', delivered: 'no' },
      { code: 'app_unreachable', detail: 'Why.', delivered: 'maybe' },
    ]),
  },
  roster: packed(rosterSchema, {
    roster: {
      members: [
        { name: 'app-0', address: '10.0.0.1:7401', zone: 'east', terminating: false },
        { name: 'app-1', address: '10.0.0.2:7401', zone: null, terminating: true },
      ],
    },
  }),
  status: packed(statusSchema, {
    plain: status,
    storing: { ...status, store: { ...store, fillingPartitions: 4, lostPartitions: 5 } },
  }),
  handoff: coded(
    new HandoffCodec(PARTITIONS),
    by('type', [
      { type: 'claim', claim: 7, partitions },
      {
        type: 'grant',
        claim: 8,
        partitions,
        leads: [{ peer, partitions: new PartitionSet(PARTITIONS, [9]) }],
      },
    ]),
  ),
  reports: coded(
    new ReportCodec(PARTITIONS),
    by('type', [
      { type: 'tell', reports, writtenEpoch: 7 },
      { type: 'tell', reports: [] },
      { type: 'ask', reports: [], askedAtMs: 8.5, about: [C] },
      { type: 'answer', reports: [reports[0]], askedAtMs: 9.5 },
    ]),
  ),
  'ledger request': packed(
    ledger.requestSchema,
    by('type', [
      { type: 'get', key: 'view' },
      { type: 'put', key: 'locks/a', writeId: 'w1', expected: 'absent', isDeletion: false },
      { type: 'put', key: 'records/é', writeId: 'w2', expected: 2 ** 40, isDeletion: true },
      { type: 'delete', key: 'locks/a', expected: 3 },
      { type: 'list', key: 'records/', after: 'records/a', limit: 100 },
      { type: 'list', key: '', limit: 1 },
      { type: 'watch', key: 'locks/', since: 4 },
    ]),
  ),
  'ledger reply': {
    form: forms.lengthAndMaps,
    encode: ledger.frameOf,
    decode: (bytes) => unpack(ledger.replySchema, bytes.subarray(ledger.LENGTH_BYTES)),
    schema: ledger.replySchema,
    samples: by('type', [
      { type: 'refused', code: 'store_full', detail: 'Why.' },
      { type: 'read', register },
      { type: 'read' },
      { type: 'written', result: { outcome: 'done', version: 5 } },
      { type: 'written', result: { outcome: 'conflict' } },
      { type: 'written', result: { outcome: 'unknown', cause: 'why' } },
      { type: 'page', items: [register], next: 'records/é', revision: 6 },
      { type: 'page', items: [], revision: 0 },
      { type: 'alive' },
      { type: 'put', register },
      { type: 'delete', key: 'locks/a', version: 7 },
      { type: 'resync' },
    ]),
  },
  ...STORE_CALLS,
  directory: packed(
    messageSchema,
    by('type', [
      { type: 'greet', id: 1, checksum: 0xfedc_ba98 },
      { type: 'greeted', id: 2, isAccepted: true },
      { type: 'subscribe', id: 3, checksum: 4, partitions: Buffer.of(1, 128) },
      { type: 'declined', id: 5 },
      { type: 'batch', id: 6, sequence: 7, added: ['é'], removed: ['b'], isWhole: true },
      { type: 'indexed', id: 8, sequence: 9 },
      { type: 'unsubscribe', id: 10 },
      { type: 'lookup', id: 11, key: 'é' },
      { type: 'found', id: 12, hosts: [A, B] },
      { type: 'unready', id: 13, awaited: [C] },
      { type: 'overflowed', id: 14 },
    ]),
  ),
  'relay request': relayed(
    relay.requestSchema,
    by('kind', [
      { kind: 'watch', patterns: ['=a', '*b/'] },
      { kind: 'unwatch', patterns: ['*'] },
      { kind: 'start', after: 1 },
      { kind: 'join', id: 2, patterns: ['=a'], after: 3 },
      { kind: 'join', id: 4, patterns: [] },
    ]),
  ),
  'relay frame': relayed(
    relay.frameSchema,
    by('kind', [
      { kind: 'topic', record: TOPIC, isClaimed: true },
      { kind: 'described' },
      { kind: 'message', message: PUBLISHED },
      { kind: 'message', id: 1, message: PUBLISHED },
      { kind: 'gap', id: 2, sequence: 3, names: ['a'] },
      { kind: 'gap', sequence: 4 },
      { kind: 'joined', id: 5, sequence: 6, clockUs: 1_800_000_000_000_007 },
      { kind: 'farewell', sequence: 8 },
    ]),
  ),
  'message letter': packed(letterSchema, { letter: { contentType: 'text/plain', body: Buffer.from('hi') } }),
  'message answer': packed(
    answerSchema,
    by('outcome', [
      { outcome: 'received', listeners: 2 },
      { outcome: 'no_listener' },
      { outcome: 'overloaded' },
    ]),
  ),
};
