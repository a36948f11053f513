import { gcm } from '@noble/ciphers/aes.js';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CIPHER_NAMES } from '../../../sidecar/config/spec.ts';
import { CIPHERS, TAG_BYTES } from '../../../sidecar/crypto/ciphers.ts';

const TAG_FAULT = /tag|authenticate/;
const hexOf = (bytes) => Buffer.from(bytes).toString('hex');

/** A key, a nonce, associated data and a plaintext, each at an odd offset as in a datagram. */
function inputsOf({ keyBytes, nonceBytes }) {
  const bytes = (minLength, maxLength) =>
    fc
      .uint8Array({ minLength: minLength + 1, maxLength: maxLength + 1, size: 'max' })
      .map((array) => array.subarray(1));
  return fc.tuple(
    bytes(keyBytes, keyBytes),
    bytes(nonceBytes, nonceBytes),
    bytes(0, 40),
    fc.oneof(bytes(0, 40), bytes(0, 1200)),
  );
}

test('each cipher keeps its number on the wire', () => {
  expect(Object.fromEntries(CIPHER_NAMES.map((name) => [CIPHERS[name].wireId, name]))).toEqual({
    1: 'xchacha20-poly1305',
    2: 'aes-256-gcm',
    3: 'ascon-aead128',
    4: 'ascon-128',
    5: 'ascon-128a',
    6: 'ascon-80pq',
  });
});

test('aes-256-gcm agrees with an independent implementation', () => {
  const cipher = CIPHERS['aes-256-gcm'];
  fc.assert(
    fc.property(inputsOf(cipher), ([key, nonce, associated, plaintext]) => {
      const expected = gcm(key, nonce, associated).encrypt(plaintext);
      expect(hexOf(cipher.seal(key, nonce, associated, plaintext))).toBe(hexOf(expected));
    }),
  );
});

describe.each(CIPHER_NAMES)('%s', (name) => {
  const cipher = CIPHERS[name];
  const [key, nonce, empty] = [cipher.keyBytes, cipher.nonceBytes, 0].map((length) => new Uint8Array(length));

  test('opens what it sealed, adds only a tag, and changes no argument', () => {
    fc.assert(
      fc.property(inputsOf(cipher), (inputs) => {
        const before = inputs.map(hexOf);
        const sealed = cipher.seal(...inputs);
        expect(sealed).toHaveLength(inputs[3].length + TAG_BYTES);
        const sealedBefore = hexOf(sealed);
        expect(hexOf(cipher.open(...inputs.with(3, sealed)))).toBe(before[3]);
        expect([...inputs, sealed].map(hexOf)).toEqual([...before, sealedBefore]);
      }),
    );
  });

  test('refuses a flipped bit in the key, the nonce, the associated data or what was sealed', () => {
    fc.assert(
      fc.property(inputsOf(cipher), fc.nat(3), fc.nat(), (inputs, which, bit) => {
        const parts = inputs.with(3, cipher.seal(...inputs));
        fc.pre(parts[which].length > 0);
        const flipped = Uint8Array.from(parts[which]);
        flipped[(bit >> 3) % flipped.length] ^= 1 << (bit % 8);
        expect(() => cipher.open(...parts.with(which, flipped))).toThrow(TAG_FAULT);
      }),
    );
  });

  test('refuses a tag that is shortened or lengthened, and padded associated data', () => {
    const sealed = cipher.seal(key, nonce, empty, empty);
    for (let length = 0; length < TAG_BYTES; length++) {
      expect(() => cipher.open(key, nonce, empty, sealed.subarray(0, length))).toThrow(/tag/i);
    }
    expect(() => cipher.open(key, nonce, empty, Uint8Array.of(...sealed, 0))).toThrow(TAG_FAULT);
    expect(() => cipher.open(key, nonce, Uint8Array.of(0), sealed)).toThrow(TAG_FAULT);
  });

  test('refuses a short key and a missing nonce', () => {
    expect(() => cipher.seal(key.subarray(1), nonce, empty, empty)).toThrow(/key/i);
    expect(() => cipher.seal(key, empty, empty, empty)).toThrow(/nonce|initialization vector/i);
  });
});
