/** fast-check prints the seed of a failure. Pass it to `fc.assert` as `{ seed }` to replay it. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as z from 'zod';
import { formatAddress, parseAddress } from '../../../sidecar/config/address.ts';
import { parseDuration } from '../../../sidecar/config/duration.ts';
import {
  FRAME_HEADER_BYTES,
  Frame,
  FrameReader,
  MAX_FRAME_PAYLOAD_BYTES,
  ProtocolError,
  writeFrameHeader,
} from '../../../sidecar/transport/frames.ts';
import { exchangeGreetings } from '../../../sidecar/transport/greeting.ts';
import { MAX_DEPTH, isWellNested } from '../../../sidecar/transport/nesting.ts';
import { pack, unpack } from '../../../sidecar/transport/wire.ts';
import { greetingOf } from '../../support/links.ts';

const bytes = (maxLength) => fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
const chunkSizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
const value = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, true, false, 0.5, 200, -100, 40_000, -30_000, 2 ** 31, -(2 ** 30)),
    fc.maxSafeInteger(),
    fc.string({ unit: 'grapheme', maxLength: 100, size: 'max' }).map((text) => `.${text}`),
    bytes(300).map((buffer) => new Uint8Array(buffer)),
    fc.array(tie('value'), { maxLength: 20, size: 'medium' }),
    fc.dictionary(fc.stringMatching(/^[a-z]{1,5}$/), tie('value'), { maxKeys: 20, size: 'medium' }),
  ),
})).value;

function damaged(encoded) {
  return fc.tuple(encoded, fc.nat(), fc.nat(255)).map(([intact, at, byte]) => {
    const copy = Buffer.from(intact);
    copy[at % copy.length] = byte;
    return copy;
  });
}

describe('FrameReader', () => {
  function read(stream, sizes) {
    const heard = [];
    const reader = new FrameReader((...frame) => heard.push(frame));
    try {
      for (let at = 0, turn = 0; at < stream.length; turn++)
        reader.push(stream.subarray(at, (at += sizes[turn % sizes.length])));
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      heard.push('refused');
    }
    return heard;
  }

  function encode(frames) {
    const encoded = frames.map(([type, id, payload]) => {
      const header = Buffer.alloc(FRAME_HEADER_BYTES);
      writeFrameHeader(header, 0, type, id, payload.length);
      return Buffer.concat([header, payload]);
    });
    return Buffer.concat(encoded);
  }

  const frames = fc.array(fc.tuple(fc.nat(255), fc.nat(2 ** 32 - 1), bytes(60)), { minLength: 1 });

  test('gives back the frames written, under any chunking', () => {
    fc.assert(
      fc.property(frames, chunkSizes, (written, sizes) => {
        expect(read(encode(written), sizes)).toEqual(written);
      }),
    );
  });

  test('reads any bytes alike under any chunking', () => {
    fc.assert(
      fc.property(fc.oneof(bytes(200), damaged(frames.map(encode))), chunkSizes, (stream, sizes) => {
        expect(read(stream, sizes)).toEqual(read(stream, [Infinity]));
      }),
    );
  });

  test('takes the largest frame, and refuses a larger one by its header alone', () => {
    const ofLength = (length) => encode([[Frame.data, 1, Buffer.alloc(length)]]);
    expect(read(ofLength(MAX_FRAME_PAYLOAD_BYTES), [1000])[0][2]).toHaveLength(MAX_FRAME_PAYLOAD_BYTES);
    expect(read(ofLength(MAX_FRAME_PAYLOAD_BYTES + 1).subarray(0, FRAME_HEADER_BYTES), [1])).toEqual([
      'refused',
    ]);
  });
});

describe('unpack', () => {
  test('gives back what was packed, and nothing for a part of it or more than it', () => {
    fc.assert(
      fc.property(value, fc.nat(), (original, cut) => {
        const packed = pack(original);
        expect(unpack(z.unknown(), packed)).toEqual(original);
        expect(unpack(z.unknown(), packed.subarray(0, cut % packed.length))).toBeUndefined();
        expect(unpack(z.unknown(), Buffer.concat([packed, Uint8Array.of(0)]))).toBeUndefined();
      }),
    );
  });

  test('gives a value of the shape asked for, or nothing, from any bytes', () => {
    const schema = z.object({ list: z.array(z.number()) });
    const nearMisses = damaged(fc.array(fc.integer()).map((list) => pack({ list })));
    fc.assert(
      fc.property(fc.oneof(bytes(50), nearMisses), (input) => {
        expect(schema.optional().safeParse(unpack(schema, input)).success).toBe(true);
      }),
      { numRuns: 1000 },
    );
  });

  test('reads the widest forms of lists, maps, text and bytes', () => {
    const packed = Buffer.from('dd00000002df00000001db0000000161c60000000107ca3fc00000', 'hex');
    expect(unpack(z.unknown(), packed)).toEqual([{ a: Buffer.of(7) }, 1.5]);
  });

  test('refuses nested lists that claim more than they hold, before they are allocated', () => {
    const claims = Buffer.concat([Buffer.from('dcffff'.repeat(20), 'hex'), Buffer.alloc(65_535)]);
    expect(isWellNested(claims)).toBe(false);
  });

  test('refuses deep nesting, long text and long lists', () => {
    const nested = (depth) => Buffer.from(`${'91'.repeat(depth)}00`, 'hex');
    expect(unpack(z.unknown(), nested(MAX_DEPTH))).toBeDefined();
    for (const input of [nested(MAX_DEPTH + 1), pack('x'.repeat(4097)), pack(Array(65_537).fill(0))]) {
      expect(unpack(z.unknown(), input)).toBeUndefined();
    }
  });
});

describe('a greeting', () => {
  const own = greetingOf({ instance: '0'.repeat(16), fixedSettings: { partitions: '64' } });
  const valid = greetingOf({ instance: '1'.repeat(16) });

  /** The peer's greeting if it is accepted, else the error. */
  function judge(payload) {
    return new Promise((resolve) => {
      const channel = { socket: {}, send: () => {}, end: () => {} };
      exchangeGreetings(channel, own, { vet: async () => undefined, onAccepted: resolve, onFailed: resolve });
      channel.onFrame(Frame.hello, 0, payload);
      channel.onFrame(Frame.accept, 0, Buffer.alloc(0));
    }).catch((error) => error);
  }

  test('is accepted exactly when its versions overlap ours', async () => {
    await fc.assert(
      fc.asyncProperty(fc.nat(3), fc.nat(3), async (min, max) => {
        const outcome = await judge(pack({ ...valid, versions: { min, max } }));
        expect(outcome.code).toBe(min <= 1 && max >= 1 ? undefined : 'incompatible_version');
      }),
    );
  });

  test('of any bytes is accepted in good shape, refused with a code, or breaks the protocol', async () => {
    const oneFieldOff = fc
      .tuple(fc.constantFrom(...Object.keys(valid)), value)
      .map(([field, wrong]) => pack({ ...valid, [field]: wrong }));
    await fc.assert(
      fc.asyncProperty(
        fc.oneof(bytes(50), oneFieldOff, damaged(fc.constant(pack(valid)))),
        async (payload) => {
          const outcome = await judge(payload);
          const isSound =
            outcome instanceof Error
              ? outcome instanceof ProtocolError || outcome.by === 'us'
              : /^[\w.:-]+$/.test(outcome.name) && /^[0-9a-f]{16}$/.test(outcome.instance);
          expect(isSound).toBe(true);
        },
      ),
      { numRuns: 500 },
    );
  });
});

describe('parseAddress', () => {
  const port = fc.integer({ min: 1, max: 65_535 });

  test('reads what formatAddress writes, and a bare host given a default port', () => {
    fc.assert(
      fc.property(fc.oneof(fc.ipV4(), fc.ipV6(), fc.domain()), port, (host, port) => {
        fc.pre(host.length <= 253);
        expect(parseAddress(formatAddress({ host, port }))).toEqual({ host, port });
        expect(parseAddress(host, port)).toEqual({ host, port });
        expect(parseAddress(host)).toBeUndefined();
      }),
    );
  });

  test('gives nothing from any text, or an address with a valid port that reads back the same', () => {
    const text = fc.string({
      unit: fc.constantFrom('[', ']', ':', '::', '.', 'a', '0', '1', '65536', ' ', '\n', '%'),
    });
    fc.assert(
      fc.property(fc.oneof(text, fc.string({ unit: 'binary' })), (input) => {
        const address = parseAddress(input, 7401);
        if (!address) return;
        expect(address.port >= 1 && address.port <= 65_535 && /^\S+$/.test(address.host)).toBe(true);
        expect(parseAddress(formatAddress(address))).toEqual(address);
      }),
      { numRuns: 1000 },
    );
  });
});

describe('parseDuration', () => {
  const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

  test('adds up its parts', () => {
    const part = fc.tuple(
      fc.nat(40_000).map((quarters) => quarters / 4),
      fc.constantFrom(...Object.keys(UNIT_MS)),
    );
    fc.assert(
      fc.property(fc.array(part, { minLength: 1, maxLength: 4 }), (parts) => {
        const totalMs = parts.reduce((sum, [amount, unit]) => sum + amount * UNIT_MS[unit], 0);
        expect(parseDuration(parts.flat().join(''))).toBe(totalMs);
      }),
    );
  });

  test('gives nothing from any text, or a finite time if the text ends in a unit', () => {
    const text = fc.string({
      unit: fc.constantFrom('1', '09', '.', '-', 'e', 'm', 's', 'h', 'd', ' '),
      maxLength: 6,
    });
    fc.assert(
      fc.property(fc.oneof(text, fc.string({ unit: 'binary' })), (input) => {
        const ms = parseDuration(input);
        if (ms === undefined) return;
        expect(Number.isFinite(ms) && ms >= 0).toBe(true);
        expect(input).toMatch(/^\d[\d.msh]*[msh]$/);
      }),
      { numRuns: 1000 },
    );
  });
});
