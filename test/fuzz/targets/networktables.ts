/** NetworkTables' frames and values, and a whole session against a relay of one member. */
import { ok } from 'node:assert';
import { EventEmitter } from 'node:events';
import { Problem } from '../../../sidecar/errors/problem.ts';
import { LIMITS } from '../../../sidecar/services/topics/core/protocol.ts';
import { Relay } from '../../../sidecar/services/topics/core/relay.ts';
import { Connection, Subprotocol } from '../../../sidecar/services/topics/networktables/connection.ts';
import {
  decodeBinary,
  decodeText,
  encodeUpdate,
} from '../../../sidecar/services/topics/networktables/frames.ts';
import { Values, codeOf } from '../../../sidecar/services/topics/values.ts';
import { pack } from '../../../sidecar/transport/wire.ts';
import { memberRecord } from '../../simulation/world/records.ts';
import { splitValues } from '../mutator.ts';
import { same, unless, type Target } from '../target.ts';

export const files = /^sidecar\/services\/topics\/(values|networktables\/\w+)\.ts/;

const MAX_MESSAGES = 64;
const values = new Values();
const ignore = (): void => {};

const SAMPLES = {
  boolean: true,
  double: 0.1,
  int: 2 ** 40,
  float: 0.5,
  string: 'é',
  json: '{"a":\n1}',
  raw: Buffer.of(1),
  'boolean[]': [false],
  'double[]': [1, 0.1],
  'int[]': [-1],
  'float[]': [0.1],
  'string[]': ['a'],
};
const TYPES = Object.keys(SAMPLES);

const updateOf = (type: string, id = 1): Buffer =>
  encodeUpdate(values, id, 2e15, codeOf(type), values.encode(codeOf(type), SAMPLES[type]));
const publish = (type: string) => ({
  method: 'publish',
  params: { name: '/a', pubuid: 1, type, properties: { retained: true } },
});
const subscribe = (options: object) => ({
  method: 'subscribe',
  params: { topics: ['/a'], subuid: 1, options },
});
const ENDING = [
  { method: 'setproperties', params: { name: '/a', update: { retained: null, cached: false } } },
  { method: 'unpublish', params: { pubuid: 1 } },
  { method: 'unsubscribe', params: { subuid: 1 } },
];

/** An event's data is one line of JSON. */
function checkField(type: string, encoded: Uint8Array): void {
  const field = values.toField(type, encoded);
  ok(!/[\r\n]/.test(field), 'a value takes several lines');
  same(Object.keys(JSON.parse(`{${field}}`)).length, 1, 'a value adds a field');
}

function hubOfOne() {
  const self = memberRecord();
  const table = { self, members: () => [self], get: () => self, goneAtMs: new Map() };
  const surroundings = {
    nowMs: () => 0,
    wallMs: () => 2e12,
    readLastValues: (_names, _maxBytes, done) => queueMicrotask(() => done([])),
    onDirty: ignore,
    onForgotten: ignore,
  };
  const relay = new Relay({ table, surroundings, limits: LIMITS, tombstoneMs: 60_000 });
  relay.follow();
  const tallies = { messages: { add: ignore }, faults: { add: ignore } };
  const readers = { schedule: ignore, delete: ignore };
  return { relay, values, tallies, readers, sessions: {}, warnings: { warn: ignore } };
}

export const parsers: Target['parsers'] = {
  text: {
    seeds: [JSON.stringify([publish('int'), subscribe({ periodic: 1, prefix: true }), ...ENDING])],
    check(bytes) {
      const messages = decodeText(bytes.toString()).filter(Boolean);
      for (const { params } of messages)
        ok(Number.isInteger(params.pubuid ?? params.subuid ?? 0), 'an id is not an integer');
      return messages.length > 0;
    },
  },
  binary: {
    seeds: [...TYPES.map((type) => updateOf(type)), Buffer.concat([updateOf('int', -1), updateOf('raw')])],
    check(bytes) {
      const updates = decodeBinary(values, bytes).filter(Boolean);
      for (const update of updates.slice(0, MAX_MESSAGES)) {
        const { id, timestampUs, code, value } = update;
        const again = decodeBinary(values, encodeUpdate(values, id, timestampUs, code, update.bytes));
        same(again, [update], 'it does not survive a round trip');
        for (const type of TYPES.filter((each) => codeOf(each) === code)) {
          const encoded = values.encode(code, value);
          if (encoded) checkField(type, encoded);
        }
      }
      return updates.length > 0;
    },
  },
  // What is published over HTTP, read as each type in turn.
  body: {
    seeds: ['true', '0.1', '[1, 2]', '["é"]', '{"a":\r\n1}'],
    check(bytes) {
      const fitting = TYPES.filter((type) => {
        const encoded = unless(Problem, () => values.fromBody('/a', type, bytes));
        if (encoded) checkField(type, encoded);
        return encoded;
      });
      return fitting.includes('json');
    },
  },
  // MessagePack values in a row. A map goes as a text frame, and anything else as a binary one.
  session: {
    seeds: TYPES.map((type, index) => {
      const options = { all: index % 2 === 0, prefix: index % 3 === 0, topicsonly: index === 5 };
      const start = [pack(publish(type)), updateOf(type), pack(subscribe(options))];
      return Buffer.concat([...start, updateOf(type), updateOf('int', -1), ...ENDING.map(pack)]);
    }),
    async check(bytes) {
      const hub = hubOfOne();
      const [sent, closes] = [[], []];
      const socket = Object.assign(new EventEmitter(), {
        protocol: Subprotocol.v41,
        send: (frame) => sent.push(frame),
        close: (code, reason) => closes.push({ code, reason }),
        pause: ignore,
        resume: ignore,
      });
      const connection = new Connection(hub, 'fuzz', socket, { cork: ignore, uncork: ignore });
      for (const part of splitValues(bytes).parts.slice(0, MAX_MESSAGES)) {
        const text = part[0] >> 4 === 8 && unless(TypeError, () => JSON.stringify([values.decode(part)]));
        socket.emit('message', text ? Buffer.from(text) : part, !text);
        for (let turn = 0; turn < 3; turn++) await Promise.resolve();
      }
      connection.dismiss();
      for (const { code, reason } of closes) ok(code !== 1011, reason);
      same(hub.relay.subscriptions.size, 0, 'a subscription outlives its connection');
      const announced = new Set([-1]);
      for (const frame of sent) {
        if (typeof frame !== 'string') {
          for (const update of decodeBinary(values, frame))
            ok(announced.has(update?.id), 'a value has no topic');
          continue;
        }
        const [{ method, params }] = JSON.parse(frame);
        if (method === 'announce') announced.add(params.id);
        if (method === 'unannounce') ok(announced.delete(params.id), 'it withdraws what it never announced');
      }
      return sent.length > 0;
    },
  },
};
