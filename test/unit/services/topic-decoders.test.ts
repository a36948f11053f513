/** fast-check prints the seed of a failure. Pass it to `fc.assert` as `{ seed }` to replay it. */
import { encode } from '@msgpack/msgpack';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  MAX_PACKET_BYTES,
  PacketReader,
  decodeSaved,
  PacketWriter,
  encodeSaved,
  frameSchema,
  requestSchema,
} from '../../../sidecar/services/topics/codec.ts';
import { formatPosition, formatTime, parseCursor } from '../../../sidecar/services/topics/core/cursor.ts';
import { PatternIndex, matchesAny } from '../../../sidecar/services/topics/core/patterns.ts';
import { mergeRecords } from '../../../sidecar/services/topics/core/record.ts';
import {
  decodeBinary,
  decodeText,
  encodeUpdate,
} from '../../../sidecar/services/topics/networktables/frames.ts';
import { Values, codeOf } from '../../../sidecar/services/topics/values.ts';
import { unpack } from '../../../sidecar/transport/wire.ts';

const values = new Values();
const plain = { noNullPrototype: true };
const text = fc.string({ unit: 'binary' });
const count = fc.maxSafeNat();
const instance = fc.stringMatching(/^[0-9a-f]{16}$/);
const bytes = fc.uint8Array().map((array) => Buffer.from(array));
const ELEMENTS = {
  boolean: fc.boolean(),
  double: fc.double(),
  float: fc.float(),
  int: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  string: text,
};
const typed = fc.oneof(
  fc.tuple(fc.constant('raw'), fc.uint8Array()),
  ...Object.entries(ELEMENTS).flatMap(([type, element]) => [
    fc.tuple(fc.constant(type), element),
    fc.tuple(fc.constant(`${type}[]`), fc.array(element)),
  ]),
);
const record = fc.record(
  {
    name: text,
    type: text,
    properties: fc.constantFrom('{}', '{"a":1}'),
    versionUs: count,
    writer: instance,
    isDestroyed: fc.boolean(),
    floorUs: count,
    heldUntilMs: count,
  },
  plain,
);
const message = fc.record(
  {
    name: text,
    type: text,
    origin: instance,
    member: text,
    sequence: count,
    stampUs: count,
    timestampUs: fc.maxSafeInteger(),
    rankUs: count,
    value: bytes,
  },
  plain,
);
const frame = fc.oneof(
  message.map((message) => ({ kind: 'message', message })),
  record.map((record) => ({ kind: 'topic', record, isClaimed: true })),
  count.map((sequence) => ({ kind: 'gap', id: 1, sequence, names: ['a'] })),
);
const update = fc.tuple(fc.integer({ min: -1 }), count, typed);
const encodeAll = (updates) =>
  Buffer.concat(
    updates.map(([id, atUs, [type, value]]) =>
      encodeUpdate(values, id, atUs, codeOf(type), values.encode(codeOf(type), value)!),
    ),
  );

test("the specification's example of a value is read, and written with the same value", () => {
  const example = Buffer.from('9432d207270e0001cb3fbf972474538ef3', 'hex');
  expect(decodeBinary(values, example)).toMatchObject([
    { id: 50, timestampUs: 120_000_000, code: 1, value: 0.1234 },
  ]);
  expect(Buffer.from(values.encode(1, 0.1234)!)).toEqual(example.subarray(8));
});

test('values of every type survive a binary frame, to the last bit', () => {
  fc.assert(
    fc.property(fc.array(update), (updates) => {
      const decoded = decodeBinary(values, new Uint8Array(encodeAll(updates))) as any[];
      expect(decoded.map(({ id, timestampUs, code, value }) => [id, timestampUs, code, value])).toEqual(
        updates.map(([id, atUs, [type, value]]) => [id, atUs, codeOf(type), value]),
      );
    }),
  );
});

test('a binary frame that is cut short or damaged keeps its earlier messages, and nothing throws', () => {
  fc.assert(
    fc.property(fc.array(update), bytes, (updates, rest) => {
      const decoded = decodeBinary(values, Buffer.concat([encodeAll(updates), rest])) as any[];
      expect(decoded.slice(0, updates.length).map(({ id }) => id)).toEqual(updates.map(([id]) => id));
    }),
    { numRuns: 300 },
  );
});

test('whatever a type accepts is shown as JSON on one line', () => {
  fc.assert(
    fc.property(
      fc.oneof(
        typed,
        fc.tuple(
          fc.constantFrom('json', 'int', 'float[]', 'string[]'),
          fc.oneof(fc.anything(), fc.json(), text),
        ),
      ),
      ([type, value]) => {
        const encoded = values.encode(codeOf(type), value);
        const field = encoded ? values.toField(type, encoded) : '"value":null';
        expect(field).not.toMatch(/[\r\n]/);
        expect(Object.keys(JSON.parse(`{${field}}`))).toEqual([expect.stringMatching(/^value(Base64)?$/)]);
      },
    ),
    { numRuns: 500 },
  );
});

test('any JSON in a text frame leaves the message beside it to be obeyed', () => {
  const good = { method: 'unpublish', params: { pubuid: 1 } };
  const near = fc.record({
    method: fc.constantFrom('publish', 'subscribe', 'setproperties'),
    params: fc.jsonValue(),
  });
  fc.assert(
    fc.property(fc.oneof(fc.jsonValue(), near), text, (other, noise) => {
      expect(decodeText(JSON.stringify([other, good]))).toEqual([undefined, good]);
      expect(decodeText(noise).filter(Boolean)).toEqual([]);
    }),
  );
});

test('frames survive a stream that is cut anywhere, and a field from a later release', () => {
  fc.assert(
    fc.property(fc.array(frame), fc.integer({ min: 1, max: 300 }), (frames, size) => {
      const stream = Buffer.concat(
        frames.map((each) => new PacketWriter().encode({ ...each, later: 1 } as never)),
      );
      const reader = new PacketReader();
      const bodies: Buffer[] = [];
      for (let at = 0; at < stream.length; at += size)
        bodies.push(...reader.push(stream.subarray(at, at + size))!);
      expect(bodies.map((body) => unpack(frameSchema, body))).toEqual(frames);
    }),
  );
  const oversized = Buffer.alloc(4);
  oversized.writeUInt32BE(MAX_PACKET_BYTES + 1);
  expect(new PacketReader().push(oversized)).toBeUndefined();
});

test('other bytes are neither a frame nor a request', () => {
  fc.assert(
    fc.property(
      fc.oneof(
        bytes,
        fc.jsonValue().map((value) => encode(value)),
      ),
      (noise) => {
        expect([unpack(frameSchema, noise), unpack(requestSchema, noise)]).toEqual([undefined, undefined]);
      },
    ),
  );
});

test('what is saved is read back, and a newer format is refused', () => {
  fc.assert(
    fc.property(record, message, (record, last) => {
      expect(decodeSaved('store', 'k', encodeSaved({ record, last }))).toEqual({ record, last });
    }),
  );
  expect(() => decodeSaved('ledger', 'k', Buffer.from('{"format":2}'))).toThrow(/has format 2/);
});

test('a cursor is read back, and other text is not one', () => {
  const position = fc.record({ sequence: fc.nat(), isClosed: fc.boolean() }, plain);
  fc.assert(
    fc.property(
      fc.nat(),
      fc.dictionary(fc.stringMatching(/^[0-9a-f]{10}$/), position, { minKeys: 1 }),
      text,
      (atMs, positions, noise) => {
        const parts = Object.entries(positions).map(([key, { sequence, isClosed }]) =>
          formatPosition(key, sequence, isClosed),
        );
        expect(parseCursor(formatTime(atMs) + parts.join(''))).toEqual({
          atMs,
          positions: new Map(Object.entries(positions)),
        });
        expect(parseCursor(noise)).toBeUndefined();
      },
    ),
  );
});

test('the index of patterns agrees with trying each in turn', () => {
  const word = fc.stringMatching(/^[ab]{0,3}$/);
  const step = fc.tuple(fc.constantFrom('add', 'add', 'delete'), fc.constantFrom('=', '*'), word, fc.nat(2));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 40, size: 'max' }), word, (steps, name) => {
      const index = new PatternIndex<number>();
      const held = [0, 1, 2].map(() => new Set<string>());
      for (const [change, kind, text, holder] of steps) {
        index.match(name);
        index[change](kind + text, holder);
        held[holder][change](kind + text);
      }
      expect(index.match(name)).toEqual(
        new Set([0, 1, 2].filter((holder) => matchesAny([...held[holder]], name))),
      );
    }),
  );
});

test('two records merge to the same in either order, and once is enough', () => {
  fc.assert(
    fc.property(record, record, (a, b) => {
      fc.pre(a.versionUs !== b.versionUs || a.writer !== b.writer);
      const merged = mergeRecords(a, b);
      expect(mergeRecords(b, a)).toEqual(merged);
      expect(mergeRecords(merged, b)).toBe(merged);
    }),
  );
});
