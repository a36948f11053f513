import { xchacha20poly1305 } from '@noble/ciphers/chacha.js';
import type { CipherName } from '../config/spec.ts';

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
};
