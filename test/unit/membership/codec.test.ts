import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { decode, encode } from '@msgpack/msgpack';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MAX_PAYLOAD_BYTES } from '../../../sidecar/crypto/sealer.ts';
import { decodePacket, decodeSync, encodePacket, encodeSync } from '../../../sidecar/membership/codec.ts';
import { RUMOR_BUDGET_BYTES, rumorBytes } from '../../../sidecar/membership/core/rumors.ts';
import { ORIGIN } from '../../../sidecar/membership/core/vivaldi.ts';
import { MAX_MESSAGE_BYTES } from '../../../sidecar/transport/messages.ts';
import { memberRecord } from '../../simulation/world/records.ts';
import * as any from './arbitraries.ts';

const WIDEST_ACK = {
  from: 'f'.repeat(16),
  sentAtMs: Number.MAX_SAFE_INTEGER,
  message: { type: 'ack', sequence: 65_535, checksum: 2 ** 32 - 1, size: 16_384, coordinate: ORIGIN },
  rumors: [],
};
const addedItems = fc.array(fc.oneof(fc.nat(), fc.string(), fc.array(fc.boolean())), { minLength: 1 });

/** Some bytes overwritten, and perhaps the end cut off. */
const mutated = (encoded) =>
  fc
    .tuple(
      encoded,
      fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }),
      fc.option(fc.nat(), { freq: 2 }),
    )
    .map(([intact, edits, end]) => {
      const copy = Buffer.from(intact);
      for (const [at, byte] of edits) copy[at % copy.length] = byte;
      return end === null ? copy : copy.subarray(0, end % copy.length);
    });

describe.each([
  ['packet', any.packet, encodePacket, decodePacket, any.packet.map(encodePacket), (bytes) => bytes],
  [
    'sync',
    any.sync,
    encodeSync,
    decodeSync,
    any.sync.map((sync) => inflateRawSync(encodeSync(sync))),
    deflateRawSync,
  ],
])('the %s decoder', (_kind, values, encodeIt, decodeIt, plain, wrap) => {
  test('reads back what was encoded', () => {
    fc.assert(
      fc.property(values, (value) => {
        expect(decodeIt(encodeIt(value))).toEqual(value);
      }),
    );
  });

  test('never throws, and can pass on whatever it accepts', () => {
    const noise = fc.uint8Array({ maxLength: 200 });
    const wrapped = fc.oneof(noise, mutated(plain)).map((bytes) => wrap(bytes));
    fc.assert(
      fc.property(fc.oneof(noise, wrapped, wrapped, mutated(values.map(encodeIt))), (bytes) => {
        const decoded = decodeIt(bytes);
        expect(decoded && decodeIt(encodeIt(decoded))).toEqual(decoded);
      }),
      { numRuns: 400 },
    );
  });
});

describe('what a later version adds', () => {
  test('to a packet, its message or its rumors is ignored', () => {
    fc.assert(
      fc.property(any.packet, addedItems, (packet, added) => {
        const items = decode(encodePacket(packet));
        const [, , message, rumors] = items;
        for (const array of [items, message, ...rumors]) array.push(...added);
        expect(decodePacket(encode(items))).toEqual(packet);
      }),
    );
  });

  test('to a sync is ignored', () => {
    fc.assert(
      fc.property(any.sync, addedItems, (sync, added) => {
        const items = decode(inflateRawSync(encodeSync(sync)));
        items.push(...added);
        expect(decodeSync(deflateRawSync(encode(items)))).toEqual(sync);
      }),
    );
  });

  test("to a member's record changes nothing here, is passed on, and counts toward a rumor's size", () => {
    const FLAGS_AT = 6;
    fc.assert(
      fc.property(any.rumor, addedItems, fc.nat(2 ** 40), (rumor, added, flags) => {
        const items = decode(encodePacket({ ...WIDEST_ACK, rumors: [rumor] }));
        const [[record]] = items[3];
        record.push(...added);
        record[FLAGS_AT] += 16 * flags;
        const sent = encode(items);
        const heard = decodePacket(sent);
        expect(heard.rumors).toMatchObject([rumor]);
        expect(Buffer.from(encodePacket(heard))).toEqual(Buffer.from(sent));
        expect(rumorBytes(heard.rumors[0])).toBeGreaterThanOrEqual(
          sent.length - encodePacket(WIDEST_ACK).length,
        );
      }),
    );
  });

  test('as a new kind of message is ignored, and its rumors are kept', () => {
    fc.assert(
      fc.property(any.packet, fc.integer({ min: 32, max: 255 }), addedItems, (packet, kind, added) => {
        const items = decode(encodePacket(packet)).with(2, [kind, ...added]);
        expect(decodePacket(encode(items))).toEqual({ ...packet, message: { type: 'gossip' } });
      }),
    );
  });
});

describe('sizes', () => {
  const addedBytes = (rumors) =>
    encodePacket({ ...WIDEST_ACK, rumors }).length - encodePacket(WIDEST_ACK).length;

  test('rumorBytes is never less than a rumor takes', () => {
    const widest = memberRecord({
      name: 'n'.repeat(253),
      address: 'a'.repeat(300),
      zone: 'z'.repeat(63),
      incarnation: 2 ** 40,
      weight: 0.1,
      rings: Array.from({ length: 17 }, () => 'r'.repeat(32)),
    });
    fc.assert(
      fc.property(any.rumor, (rumor) => {
        expect(rumorBytes(rumor)).toBeGreaterThanOrEqual(addedBytes([rumor]));
      }),
      { numRuns: 300, examples: [[{ member: widest, accuser: undefined }]] },
    );
  });

  test('any message and a full budget of rumors fit a datagram', () => {
    // The header of a list grows by two bytes at 16 items.
    const roomBytes = MAX_PAYLOAD_BYTES - RUMOR_BUDGET_BYTES - 2;
    fc.assert(
      fc.property(any.message, (message) => {
        expect(encodePacket({ ...WIDEST_ACK, message }).length).toBeLessThanOrEqual(roomBytes);
      }),
      { examples: [[WIDEST_ACK.message]] },
    );
  });

  test('a sync that inflates past the largest message is refused', () => {
    const padded = (bytes) => deflateRawSync(encode([0, false, [], new Uint8Array(bytes)]));
    expect(decodeSync(padded(1000))).toBeDefined();
    expect(decodeSync(padded(MAX_MESSAGE_BYTES))).toBeUndefined();
  });
});

test.each([{ error: -1.5 }, { height: -1 }, { height: NaN }, { position: [0, Infinity, 0, 0] }])(
  'a coordinate with %o is refused',
  (fault) => {
    const message = { ...WIDEST_ACK.message, coordinate: { ...ORIGIN, ...fault } };
    expect(decodePacket(encodePacket({ ...WIDEST_ACK, message }))).toBeUndefined();
  },
);
