/** A link's frames, its greeting, and the codecs of what its streams carry. */
import { ok } from 'node:assert';
import { decode } from '@msgpack/msgpack';
import * as z from 'zod';
import { HandoffCodec } from '../../../sidecar/ownership/codec.ts';
import { PartitionSet } from '../../../sidecar/ownership/core/partition-set.ts';
import { ReportCodec } from '../../../sidecar/ownership/exclusive/report-codec.ts';
import * as hop from '../../../sidecar/proxy/hop-codec.ts';
import { messageSchema } from '../../../sidecar/services/directory/codec.ts';
import {
  PacketReader,
  PacketWriter,
  frameSchema,
  requestSchema,
} from '../../../sidecar/services/topics/codec.ts';
import { topicOf } from '../../../sidecar/services/topics/core/record.ts';
import { Codec } from '../../../sidecar/store/codec.ts';
import { Failure } from '../../../sidecar/store/core/protocol.ts';
import { answerCalls, call } from '../../../sidecar/transport/calls.ts';
import * as frames from '../../../sidecar/transport/frames.ts';
import {
  LinkRefusedError,
  PROTOCOL_VERSIONS,
  exchangeGreetings,
} from '../../../sidecar/transport/greeting.ts';
import { Link } from '../../../sidecar/transport/link.ts';
import { collectMessage } from '../../../sidecar/transport/messages.ts';
import { isWellNested } from '../../../sidecar/transport/nesting.ts';
import { MAX_REASON_BYTES } from '../../../sidecar/transport/stream.ts';
import { Topic } from '../../../sidecar/transport/topics.ts';
import { pack, unpack } from '../../../sidecar/transport/wire.ts';
import { INSTANCE as instance, PARTITIONS, entry, topicMessage, topicRecord } from '../samples.ts';
import { chunksOf, roundTrip, same, unless, type Parser, type Target } from '../target.ts';

export const files =
  /^sidecar\/(transport\/(frames|greeting|wire|nesting|stream)|proxy\/hop-codec|ownership\/(codec|wire-fields|.*report-codec)|store\/(codec|shapes)|services\/(topics|directory)\/codec)\.ts/;

const { Frame, FrameReader, ProtocolError } = frames;
const ignore = (): void => {};

function framed(...list): Buffer {
  const parts = list.flatMap(([type, id, payload = frames.NO_BYTES]) => {
    const header = Buffer.alloc(frames.FRAME_HEADER_BYTES);
    frames.writeFrameHeader(header, 0, type, id, payload.length);
    return [header, payload];
  });
  return Buffer.concat(parts);
}

function readFrames(chunks: Buffer[]) {
  const heard = [];
  const reader = new FrameReader((...frame) => heard.push(frame));
  return {
    heard,
    isSound: unless(ProtocolError, () => chunks.map((chunk) => reader.push(chunk))) !== undefined,
  };
}

const conversations = [
  framed([Frame.open, 1, Buffer.of(Topic.sync)], [Frame.data, 1, Buffer.from('a')], [Frame.end, 1]),
  framed([Frame.open, 3, Buffer.of(Topic.store)], [Frame.end, 3, Buffer.from('a')], [Frame.goAway, 0]),
  framed([Frame.head, 2], [Frame.credit, 2, Buffer.of(0, 1, 0, 0)], [Frame.reset, 2, Buffer.from('why')]),
];
const largeCall = Buffer.alloc(300_000);

const greeting = {
  versions: PROTOCOL_VERSIONS,
  role: 'member',
  name: 'app-1',
  instance,
  address: '10.0.0.1:7401',
  startedAtMs: 1,
  capabilities: ['store'],
  fixedSettings: { partitions: '64' },
  dialNumber: 1,
};

/** The peer's greeting, if these frames open the link. */
async function greet(heard): Promise<unknown> {
  let outcome;
  const settle = (value) => (outcome = value);
  const channel = { socket: {}, send: ignore, end: ignore, onFrame: undefined };
  const handlers = { vet: async () => undefined, onAccepted: settle, onFailed: settle };
  exchangeGreetings(channel, { ...greeting, instance: 'f'.repeat(16) }, handlers);
  if (!unless(ProtocolError, () => heard.map((frame) => channel.onFrame(...frame)))) return undefined;
  await Promise.resolve();
  if (!(outcome instanceof Error)) return outcome;
  if (outcome instanceof LinkRefusedError) return undefined;
  throw outcome;
}

const packed = (schema: z.ZodType, samples: object[], use?): Parser =>
  roundTrip((bytes) => unpack(schema, bytes), pack, samples, use);
const through = (codec, samples: object[]): Parser =>
  roundTrip(
    (bytes) => codec.decode(bytes),
    (message) => codec.encode(message),
    samples,
  );

const partitions = new PartitionSet(PARTITIONS, [0, 63]);
const reports = [
  {
    instance,
    sequence: 1,
    epoch: 2,
    releasing: partitions,
    isStarved: false,
    leasedFrom: { viewId: 3, seats: 3 },
  },
];

const store = new Codec(PARTITIONS);
const { id, packed: stored } = entry;
const put = { id, value: 'v', type: 't', ttlMs: 0, isEvictable: true, ifMatch: ['1'], ifNoneMatch: '*' };
const operations = [
  ...['get', 'put', 'swap', 'delete', 'expire'].map((op) => ({ op, ...put })),
  { op: 'increment', ...put, by: 1, limit: 5, token: 'token' },
];
const outcomes = [
  { status: 'done', isApplied: true, version: 1, expiresAtMs: 0, value: 'v', type: 't' },
  { status: 'refused', code: 'not_found', detail: 'é' },
];
const page = { entries: [stored], stoppedAt: id };
const sizes = { entries: 1, tombstones: 0, bytes: 9, evictableBytes: 0, budgetBytes: 99, sinceMs: 1 };
/** A request and a reply of each kind. */
const CALLS = {
  execute: [{ operations, readQuorum: 2, writeQuorum: 2, patienceMs: 5, maxReplyBytes: 999 }, { outcomes }],
  write: [
    { entries: [stored], isRepair: false },
    { misplaced: [id], unfitting: [] },
  ],
  read: [{ id }, { entry: stored, counts: true }],
  gather: [
    { layout: 1, ids: [id] },
    { entries: [stored], answered: 1 },
  ],
  check: [{ layout: 1, digest: 2 }, { differs: true }],
  survey: [
    { layout: 1, digests: [2], isFirmOnly: true, wantsStandings: true },
    { partitions: [1], digests: [2], sinceMs: 1, lostAtMs: 0, standings: 'ab' },
  ],
  pull: [{ layout: 1, ranges: [{ from: id, to: id, fingerprints: [1] }] }, page],
  confirm: [{ layout: 1, sinceMs: 1, isFull: true }, {}],
  nudge: [{}, {}],
  scan: [{ prefix: 'm', from: id, limit: 9 }, page],
  usage: [
    { prefix: 'm', after: '', limit: 9 },
    {
      ...sizes,
      isDurable: true,
      fillingPartitions: 0,
      lostPartitions: 0,
      spaces: [{ space: 'm', ...sizes }],
    },
  ],
};
const KINDS = Object.keys(CALLS);

const topicFrames = [
  { kind: 'topic', record: topicRecord, isClaimed: true },
  { kind: 'described' },
  { kind: 'message', id: 1, message: topicMessage },
  { kind: 'gap', id: 1, sequence: 2, names: ['a'] },
  { kind: 'joined', id: 1, sequence: 2, clockUs: 3 },
  { kind: 'farewell', sequence: 2 },
];

function readPackets(chunks: Buffer[]): Buffer[] | undefined {
  const reader = new PacketReader();
  const bodies = [];
  for (const chunk of chunks) {
    const more = reader.push(chunk);
    if (!more) return undefined;
    bodies.push(more);
  }
  return bodies.flat();
}

export const parsers: Target['parsers'] = {
  frames: {
    seeds: conversations,
    check(bytes) {
      const whole = readFrames([bytes]);
      same(readFrames(chunksOf(bytes)), whole, 'chunking changes the frames');
      const written = framed(...whole.heard);
      same(written, bytes.subarray(0, written.length), 'the frames are not those that were sent');
      return whole.isSound;
    },
  },
  streams: {
    seeds: conversations,
    check(bytes) {
      const send = (_type, _id, payload) =>
        ok((payload?.length ?? 0) <= frames.MAX_FRAME_PAYLOAD_BYTES, 'it sends an oversized frame');
      const channel = { socket: {}, send, end: ignore, onFrame: undefined, onClose: undefined };
      const handlers = new Map([
        [Topic.sync, collectMessage(ignore)],
        [Topic.store, answerCalls((request, _link, reply) => reply(request))],
      ]);
      const link = new Link({
        channel,
        handlers,
        isDialler: false,
        proof: { record: ignore },
        onClose: ignore,
      });
      let answers = 0;
      const onAnswer = () => answers++;
      call(link, Topic.store, largeCall, onAnswer, onAnswer);
      const isSound = unless(ProtocolError, () => new FrameReader(channel.onFrame).push(bytes) ?? true);
      channel.onClose();
      ok(!link.hasStreams, 'a stream outlives its link');
      same(answers, 1, 'a call must end once');
      return isSound === true;
    },
  },
  greeting: {
    seeds: [pack(greeting)],
    async check(bytes) {
      const peer = await greet([
        [Frame.hello, 0, bytes],
        [Frame.accept, 0],
      ]);
      if (peer) ok(/^[!-~]+$/.test(peer.name), 'a name is unfit for a header');
      await greet([[Frame.refuse, 0, bytes]]);
      return peer !== undefined;
    },
  },
  handshake: {
    seeds: [framed([Frame.hello, 0, pack(greeting)], [Frame.accept, 0])],
    check: async (bytes) => (await greet(readFrames([bytes]).heard)) !== undefined,
  },
  wire: {
    seeds: [
      pack(greeting),
      pack([null, 0.5, -200, 2 ** 40, 'é'.repeat(200), Buffer.alloc(3), Array(16).fill([])]),
    ],
    check(bytes) {
      const value = unpack(z.unknown(), bytes);
      if (value !== undefined) ok(isWellNested(pack(value)), 'what we write is not well nested');
      if (!isWellNested(bytes)) return false;
      // The library may refuse a key or a format, but must agree on where the value ends.
      try {
        decode(bytes);
      } catch (error) {
        ok(!(error instanceof RangeError), 'the decoder sees another length');
      }
      return value !== undefined;
    },
  },
  requestHead: roundTrip(
    (bytes) => unless(URIError, () => unless(Error, () => hop.decodeRequestHead(bytes))),
    hop.encodeRequestHead,
    ['none', 'chunked'].map((framing) => ({
      key: 'é',
      ring: 'default',
      method: 'GET',
      target: '/a?b',
      fields: 'Host: a\r\n',
      framing,
      isCopy: false,
      patienceMs: 30_000,
    })),
    ({ patienceMs }) => ok(Number.isFinite(patienceMs), 'the patience is not a time'),
  ),
  responseHead: roundTrip(
    (bytes) => unless(Error, () => hop.decodeResponseHead(bytes)),
    hop.encodeResponseHead,
    [5, undefined].map((length) => ({
      status: 200,
      statusText: 'OK',
      headers: ['A', 'b'],
      length,
      isAlone: true,
    })),
    ({ status, length = 0 }) => ok(status >= 100 && length >= 0, 'the status or the length is not one'),
  ),
  trailers: roundTrip(hop.decodeTrailers, hop.encodeTrailers, [[], ['A', 'b']]),
  failure: {
    seeds: [hop.encodeFailure({ code: 'no_owner', detail: 'Why.', delivered: 'no' })],
    check(bytes) {
      const failure = hop.decodeFailure(bytes.toString(), 'app-1');
      // As a stream's reset cuts it.
      const reason = Buffer.from(hop.encodeFailure(failure)).toString('utf8', 0, MAX_REASON_BYTES);
      const { code, delivered } = hop.decodeFailure(reason, 'app-1');
      same([code, delivered], [failure.code, failure.delivered], 'a failure changes on its way');
      return code !== 'owner_unreachable';
    },
  },
  handoff: through(new HandoffCodec(PARTITIONS), [
    { type: 'claim', claim: 1, partitions },
    { type: 'grant', claim: 1, partitions, leads: [{ peer: { instance, address: 'a:1' }, partitions }] },
  ]),
  reports: through(new ReportCodec(PARTITIONS), [
    { type: 'tell', reports, writtenEpoch: 2 },
    { type: 'ask', reports, askedAtMs: 0.5, about: [instance] },
    { type: 'answer', reports, askedAtMs: 0.5 },
  ]),
  storeRequest: roundTrip(
    (bytes) => store.decodeRequest(bytes),
    ({ kind, request }) => store.encodeRequest(kind, request),
    KINDS.map((kind) => ({ kind, request: CALLS[kind][0] })),
  ),
  // The first byte says which kind of request it answers.
  storeReply: roundTrip(
    (bytes) => {
      const kind = KINDS[(bytes[0] ?? 0) % KINDS.length];
      const reply = store.decodeReply(kind, bytes.subarray(1));
      return reply instanceof Failure && reply.reason === 'sent a malformed reply'
        ? undefined
        : { kind, reply };
    },
    ({ kind, reply }) => Buffer.concat([Buffer.of(KINDS.indexOf(kind)), store.encodeReply(kind, reply)]),
    [...KINDS.map((kind) => ({ kind, reply: CALLS[kind][1] })), { kind: 'read', reply: new Failure('why') }],
  ),
  topicPackets: {
    seeds: [Buffer.concat(topicFrames.map((frame) => new PacketWriter().encode(frame)))],
    check(bytes) {
      const bodies = readPackets([bytes]);
      same(readPackets(chunksOf(bytes)), bodies, 'chunking changes the packets');
      return bodies !== undefined;
    },
  },
  topicFrame: packed(frameSchema, topicFrames, ({ record }) => record && topicOf(record)),
  topicRequest: packed(requestSchema, [
    { kind: 'watch', patterns: ['=a', '*b'] },
    { kind: 'start', after: 1 },
    { kind: 'join', id: 1, patterns: ['*'], after: 2 },
  ]),
  directory: packed(messageSchema, [
    { type: 'greet', id: 1, checksum: 2 },
    { type: 'subscribe', id: 1, checksum: 2, partitions: Buffer.alloc(8, 255) },
    { type: 'batch', id: 1, sequence: 1, added: ['a'], removed: ['é'], isWhole: true },
    { type: 'lookup', id: 1, key: 'a' },
    { type: 'found', id: 1, hosts: [instance] },
    { type: 'unready', id: 1, awaited: [instance] },
  ]),
};
