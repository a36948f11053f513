import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Glob } from '../../../sidecar/services/maps/glob.ts';
import { Codec } from '../../../sidecar/store/codec.ts';
import { isPacked, makeEntry, unpackEntry } from '../../../sidecar/store/core/entry.ts';
import { idOf, keyIn } from '../../../sidecar/store/core/id.ts';
import { Failure } from '../../../sidecar/store/core/protocol.ts';

const bytes = (maxLength: number) =>
  fc.uint8Array({ maxLength, size: 'max' }).map((array) => String.fromCharCode(...array));
const key = fc.string({ unit: 'grapheme', minLength: 1 });
const id = key.map((each) => idOf('m', each, 16_384));
const plain = { noNullPrototype: true };
const fields = fc.record(
  {
    id,
    version: fc.maxSafeNat(),
    writer: fc.nat(2 ** 30),
    expiresAtMs: fc.maxSafeNat().map((number) => number % 2 ** 48),
    isEvictable: fc.boolean(),
    isSole: fc.boolean(),
    type: bytes(255),
    value: fc.option(bytes(400), { nil: undefined }),
  },
  plain,
);

test('an entry unpacks as it was packed, and a key comes back out of its id', () => {
  fc.assert(
    fc.property(fields, key, (given, name) => {
      const entry = makeEntry(given);
      expect([isPacked(entry.packed), unpackEntry(entry.packed)]).toEqual([true, entry]);
      expect(keyIn(idOf('m', name, 7))).toBe(name);
    }),
  );
});

test('a call comes back as it was sent, with bytes added or not, and damage never throws', () => {
  const codec = new Codec(16_384);
  const tags = fc.option(fc.oneof(fc.constant('*'), fc.array(fc.string({ unit: 'grapheme' }))), {
    nil: undefined,
  });
  const operation = fc.oneof(
    fc.record(
      {
        op: fc.constant('put'),
        id,
        value: bytes(400),
        type: bytes(255),
        ttlMs: fc.nat(),
        isEvictable: fc.boolean(),
        ifMatch: tags,
        ifNoneMatch: tags,
      },
      plain,
    ),
    fc.record({ op: fc.constant('get'), id }, plain),
  );
  fc.assert(
    fc.property(fc.array(operation), fc.nat(), fc.nat(255), (operations, at, byte) => {
      const request = { operations, readQuorum: 2, writeQuorum: 2, patienceMs: 0.5, maxReplyBytes: 70_000 };
      const message = codec.encodeRequest('execute', request);
      expect(codec.decodeRequest(Buffer.concat([message, Buffer.of(byte)]))).toEqual({
        kind: 'execute',
        request,
      });
      expect(codec.decodeRequest(message.subarray(0, at % message.length))).toBeUndefined();
      message[at % message.length] = byte;
      expect(() => [codec.decodeRequest(message), codec.decodeReply('pull', message)]).not.toThrow();
    }),
  );
  expect(codec.decodeReply('read', Buffer.of(1))).toEqual(new Failure('sent a malformed reply', true));
  expect(
    new Codec(2).decodeRequest(codec.encodeRequest('read', { id: idOf('m', 'foo', 16_384) })),
  ).toBeUndefined();
});

test("a later release's error code spoils no other outcome of its batch", () => {
  const codec = new Codec(16_384);
  const done = { status: 'done', isApplied: true, version: 7, expiresAtMs: 0, value: 'v', type: '' };
  const refused = { status: 'refused', code: 'from_the_future', detail: 'why' };
  expect(codec.decodeReply('execute', codec.encodeReply('execute', { outcomes: [refused, done] }))).toEqual({
    outcomes: [{ ...refused, code: 'internal' }, done],
  });
});

test.each([
  ['user:*', 'user:', ['user:', 'user:1/2'], ['users', 'a user:1']],
  ['h?llo', 'h', ['hello', 'h😀llo'], ['hllo', 'heello']],
  ['[a-cx]*[^0-9]', '', ['bz', 'x12y'], ['dz', 'a1', 'a']],
  ['a\\*\\[b[\\]]', 'a*[b', ['a*[b]'], ['ax[b]']],
  [`${'*a'.repeat(100)}b`, '', [`${'a'.repeat(1000)}b`], ['a'.repeat(1000)]],
])('the glob %#', (pattern, prefix, matching, others) => {
  const glob = new Glob(pattern);
  expect([glob.prefix, [...matching, ...others].filter((each) => glob.matches(each))]).toEqual([
    prefix,
    matching,
  ]);
});
