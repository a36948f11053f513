import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CIPHER_NAMES } from '../../../sidecar/config/spec.ts';
import { ReplayWindow } from '../../../sidecar/crypto/replay-window.ts';
import {
  MAX_DATAGRAM_BYTES,
  MAX_PAYLOAD_BYTES,
  REJECTIONS,
  Sealer,
  randomInstance,
} from '../../../sidecar/crypto/sealer.ts';
import { keyringOf, keysOf } from '../../support/links.ts';

const HEADER_BYTES = 25;
const HELLO = Buffer.from('hello, member');

function member(cipher = 'xchacha20-poly1305', keys = keysOf()) {
  const instance = randomInstance();
  const sealer = new Sealer(keys, cipher, instance);
  return {
    keys,
    sealer,
    instance,
    sealFor: (recipient, payload = HELLO) => sealer.seal(recipient.instance, payload),
    open: (datagram, nowMs = 0) => sealer.open(datagram, nowMs),
  };
}

describe.each(CIPHER_NAMES)('with %s', (cipher) => {
  test('any payload up to the largest opens once, at a member that sends with any cipher', () => {
    const [a, b] = [member(cipher), member()];
    fc.assert(
      fc.property(fc.nat(MAX_PAYLOAD_BYTES), (length) => {
        const payload = randomBytes(length);
        const datagram = a.sealFor(b, payload);
        expect(payload.equals(b.open(datagram))).toBe(true);
        expect(b.open(datagram)).toBe('replayed');
      }),
      { examples: [[0], [MAX_PAYLOAD_BYTES]] },
    );
  });

  test('a datagram shows neither payload nor recipient, and is never sealed the same twice', () => {
    const [a, twin, b] = [member(cipher), member(cipher), member()];
    const datagrams = [a.sealFor(b), a.sealFor(b), twin.sealFor(b)];
    expect(Buffer.concat(datagrams).includes(HELLO)).toBe(false);
    expect(Buffer.concat(datagrams).includes(Buffer.from(b.instance, 'hex'))).toBe(false);
    expect(
      new Set(datagrams.map((datagram) => datagram.toString('hex', HEADER_BYTES, HEADER_BYTES + 8))).size,
    ).toBe(3);
  });

  test('every flipped bit and every truncation is rejected, and spoils nothing for the original', () => {
    const [a, b] = [member(cipher), member()];
    const datagram = a.sealFor(b);
    const reasons = new Set();
    for (let bit = 0; bit < datagram.length * 8; bit++) {
      const flipped = Buffer.from(datagram);
      flipped[bit >> 3] ^= 1 << (bit % 8);
      reasons.add(b.open(flipped));
    }
    expect(reasons).toEqual(
      new Set(['foreign', 'unknown_version', 'unknown_cipher', 'unknown_key', 'corrupt']),
    );
    const truncations = Array.from(datagram, (_, length) => b.open(datagram.subarray(0, length)));
    expect(new Set(truncations)).toEqual(new Set(['truncated', 'corrupt']));
    expect(b.open(datagram)).toEqual(HELLO);
  });

  test('any bytes are rejected with a reason, even behind a true header', () => {
    const [a, b] = [member(cipher), member()];
    const header = a.sealFor(b).subarray(0, HEADER_BYTES);
    fc.assert(
      fc.property(fc.nat(HEADER_BYTES), fc.uint8Array({ maxLength: 1300, size: 'large' }), (kept, rest) => {
        expect(REJECTIONS).toContain(b.open(Buffer.concat([header.subarray(0, kept), rest])));
      }),
      { numRuns: 200 },
    );
  });
});

test('a datagram is at most 1,200 bytes, sealed or opened', () => {
  const [a, b] = [member(), member()];
  expect(a.sealFor(b, Buffer.alloc(MAX_PAYLOAD_BYTES))).toHaveLength(1200);
  expect(() => a.sealFor(b, Buffer.alloc(MAX_PAYLOAD_BYTES + 1))).toThrow(RangeError);
  expect(b.open(Buffer.alloc(MAX_DATAGRAM_BYTES + 1))).toBe('oversized');
});

test('a recipient that is not an instance is refused, and never runs into the payload', () => {
  expect(() => member().sealFor({ instance: 'abcd' })).toThrow('abcd is not an instance');
});

test('a datagram for another instance is misaddressed, at its sender too', () => {
  const [a, b, c] = [member(), member(), member()];
  const datagram = a.sealFor(b);
  expect([c.open(datagram), a.open(datagram)]).toEqual(['misaddressed', 'misaddressed']);
});

test.each([
  ['keyring', keysOf(['other'])],
  ['cluster id', keysOf(['k1'], 'other')],
])('a datagram under another %s does not open, even with our fingerprint', (_, keys) => {
  const [stranger, b] = [member(undefined, keys), member()];
  expect(b.open(stranger.sealFor(b))).toBe('unknown_key');
  Object.assign(keys.primary, { fingerprint: b.keys.primary.fingerprint });
  expect(b.open(stranger.sealFor(b))).toBe('corrupt');
});

describe('replays', () => {
  test('32 datagrams open in any order, each once, however many went to others between them', () => {
    const [a, b, c] = [member(), member(), member()];
    const order = fc.shuffledSubarray([...Array(32).keys()], { minLength: 32 });
    fc.assert(
      fc.property(order, (indices) => {
        const datagrams = indices.map(() => [a.sealFor(c), a.sealFor(c), a.sealFor(b)].at(-1));
        expect(indices.map((index) => String(b.open(datagrams[index])))).toEqual(
          Array(32).fill(String(HELLO)),
        );
        expect(new Set(datagrams.map((datagram) => b.open(datagram)))).toEqual(new Set(['replayed']));
      }),
      { numRuns: 10 },
    );
  });

  test('a datagram that 32 have overtaken is dropped, and one that 31 have is not', () => {
    const [a, b] = [member(), member()];
    const [first, second, ...later] = Array.from({ length: 33 }, () => a.sealFor(b));
    for (const datagram of later) b.open(datagram);
    expect([b.open(second), b.open(first)]).toEqual([HELLO, 'replayed']);
  });

  test('the window admits a counter exactly when it is new and fewer than 32 higher ones were admitted', () => {
    fc.assert(
      fc.property(fc.array(fc.nat(120), { maxLength: 200, size: 'max' }), (counters) => {
        const window = new ReplayWindow();
        const admitted = [];
        for (const counter of counters) {
          const isDue = !admitted.includes(counter) && admitted.filter((seen) => seen > counter).length < 32;
          if (isDue) admitted.push(counter);
          expect(window.admit(counter)).toBe(isDue);
        }
      }),
    );
  });

  test('a sender is remembered for an hour after it was last heard, and then forgotten', () => {
    const [a, b, c] = [member(), member(), member()];
    const datagram = a.sealFor(b);
    b.open(datagram, 0);
    b.open(c.sealFor(b), 3_599_999);
    expect(b.open(datagram, 3_599_999)).toBe('replayed');
    b.open(c.sealFor(b), 3_600_000);
    expect(b.open(datagram, 3_600_000)).toEqual(HELLO);
  });
});

describe('between two live sealers', () => {
  test('add, promote and retire lose no datagram, and the retired key is then refused', () => {
    const [a, b] = [member(), member()];
    const underOldKey = a.sealFor(b);
    for (const ids of [['k1', 'k2'], ['k2', 'k1'], ['k2']]) {
      for (const changed of [a, b]) {
        changed.keys.replace(keyringOf(...ids));
        expect([b.open(a.sealFor(b)), a.open(b.sealFor(a))]).toEqual([HELLO, HELLO]);
      }
    }
    expect(b.open(underOldKey)).toBe('unknown_key');
  });

  test('a change of key or cipher loses nothing in flight, and lets nothing be replayed', () => {
    const [a, b] = [member(), member(undefined, keysOf(['k1', 'k2']))];
    const datagrams = CIPHER_NAMES.flatMap((cipher) =>
      ['k1', 'k2'].map((id) => {
        a.sealer.cipher = cipher;
        a.keys.replace(keyringOf(id));
        return a.sealFor(b);
      }),
    );
    expect(new Set(datagrams.map((datagram) => datagram.toString('hex', 2, 7))).size).toBe(datagrams.length);
    expect(datagrams.toReversed().map((datagram) => b.open(datagram))).toEqual(datagrams.map(() => HELLO));
    b.keys.replace(keyringOf('k2', 'k1'));
    expect(datagrams.map((datagram) => b.open(datagram))).toEqual(datagrams.map(() => 'replayed'));
  });
});
