import { createCipheriv, createDecipheriv } from 'node:crypto';
import { xchacha20poly1305 } from '@noble/ciphers/chacha.js';
import type { CipherName } from '../config/spec.ts';
import { Ascon } from './ascon/aead.ts';
import { ASCON_128, ASCON_128A, ASCON_80PQ, ASCON_AEAD128, type AsconVariant } from './ascon/variants.ts';

export const TAG_BYTES = 16;

/** An AEAD with a 16-byte tag, which follows the ciphertext. Never use a nonce twice with one key. */
export interface Cipher {
  /** Names the cipher in a datagram's header, so it never changes. */
  readonly wireId: number;
  readonly keyBytes: number;
  readonly nonceBytes: number;
  seal(key: Uint8Array, nonce: Uint8Array, associated: Uint8Array, plaintext: Uint8Array): Uint8Array;
  /** Throws unless the tag holds. */
  open(key: Uint8Array, nonce: Uint8Array, associated: Uint8Array, sealed: Uint8Array): Uint8Array;
}

export const CIPHERS: Record<CipherName, Cipher> = {
  'xchacha20-poly1305': {
    wireId: 1,
    keyBytes: 32,
    nonceBytes: 24,
    seal: (key, nonce, associated, plaintext) => xchacha20poly1305(key, nonce, associated).encrypt(plaintext),
    open: (key, nonce, associated, sealed) => xchacha20poly1305(key, nonce, associated).decrypt(sealed),
  },
  // OpenSSL's matches @noble/ciphers' speed at 100 bytes, and takes a third of its time at 1,200.
  'aes-256-gcm': {
    wireId: 2,
    keyBytes: 32,
    nonceBytes: 12,
    seal: (key, nonce, associated, plaintext) => {
      const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(associated);
      return Buffer.concat([cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
    },
    open: (key, nonce, associated, sealed) => {
      // Unless the length is stated, a shortened tag is accepted.
      const decipher = createDecipheriv('aes-256-gcm', key, nonce, { authTagLength: TAG_BYTES });
      decipher.setAAD(associated).setAuthTag(sealed.subarray(-TAG_BYTES));
      const plaintext = decipher.update(sealed.subarray(0, -TAG_BYTES));
      decipher.final();
      return plaintext;
    },
  },
  'ascon-aead128': ascon(3, ASCON_AEAD128),
  'ascon-128': ascon(4, ASCON_128),
  'ascon-128a': ascon(5, ASCON_128A),
  'ascon-80pq': ascon(6, ASCON_80PQ),
};

function ascon(wireId: number, variant: AsconVariant): Cipher {
  return Object.assign(new Ascon(variant), { wireId });
}
