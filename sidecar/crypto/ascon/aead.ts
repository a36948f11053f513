/** Ascon's authenticated encryption (NIST SP 800-232 §4), for every variant. */
import { timingSafeEqual } from 'node:crypto';
import { MAX_ROUNDS, STATE_BYTES, permute } from './permutation.ts';
import type { AsconVariant } from './variants.ts';

const NONCE_BYTES = 16;
const TAG_BYTES = 16;

/**
 * Never use a nonce twice with one key. No argument is changed or kept, and the caller owns what is
 * returned.
 */
export class Ascon {
  readonly keyBytes: number;
  readonly nonceBytes = NONCE_BYTES;
  readonly #variant: AsconVariant;

  constructor(variant: AsconVariant) {
    this.keyBytes = variant.keyBytes;
    this.#variant = variant;
  }

  /** The ciphertext, and then the tag. */
  seal(key: Uint8Array, nonce: Uint8Array, associated: Uint8Array, plaintext: Uint8Array): Uint8Array {
    const duplex = new Duplex(this.#variant, key, nonce, associated);
    const sealed = new Uint8Array(plaintext.length + TAG_BYTES);
    duplex.encrypt(plaintext, sealed);
    sealed.set(duplex.finish(key), plaintext.length);
    return sealed;
  }

  /** Throws unless the tag holds. */
  open(key: Uint8Array, nonce: Uint8Array, associated: Uint8Array, sealed: Uint8Array): Uint8Array {
    if (sealed.length < TAG_BYTES) throw new RangeError(`${sealed.length} bytes cannot hold a tag`);
    const duplex = new Duplex(this.#variant, key, nonce, associated);
    const plaintext = new Uint8Array(sealed.length - TAG_BYTES);
    duplex.decrypt(sealed, plaintext);
    if (timingSafeEqual(duplex.finish(key), sealed.subarray(plaintext.length))) return plaintext;
    plaintext.fill(0);
    throw new Error('the tag does not hold');
  }
}

/** The state of one message. Data meets its first `rateBytes`, which are then permuted with the rest. */
class Duplex {
  readonly #variant: AsconVariant;
  readonly #bytes = new Uint8Array(STATE_BYTES);
  readonly #state = new DataView(this.#bytes.buffer);
  /** Where in the rate the next byte goes. */
  #at = 0;

  constructor(variant: AsconVariant, key: Uint8Array, nonce: Uint8Array, associated: Uint8Array) {
    const { initialValue, keyBytes, isLittleEndian } = variant;
    if (key.length !== keyBytes) throw new RangeError(`the key must have ${keyBytes} bytes`);
    if (nonce.length !== NONCE_BYTES) throw new RangeError(`the nonce must have ${NONCE_BYTES} bytes`);
    this.#variant = variant;
    this.#bytes.set(initialValue);
    this.#bytes.set(key, initialValue.length);
    this.#bytes.set(nonce, STATE_BYTES - NONCE_BYTES);
    this.#permute(MAX_ROUNDS);
    this.#xorKey(STATE_BYTES - keyBytes, key);

    if (associated.length > 0) {
      for (const byte of associated) {
        this.#xor(this.#at, byte);
        this.#advance();
      }
      this.#pad();
      this.#permute(variant.blockRounds);
    }
    // The state's last bit parts the associated data from the message.
    this.#xor(STATE_BYTES - 1, isLittleEndian ? 0x80 : 0x01);
  }

  encrypt(plaintext: Uint8Array, ciphertext: Uint8Array): void {
    for (let index = 0; index < plaintext.length; index++) {
      ciphertext[index] = this.#xor(this.#at, plaintext[index] ?? 0);
      this.#advance();
    }
  }

  /** Reads as much ciphertext as `plaintext` has room for. */
  decrypt(ciphertext: Uint8Array, plaintext: Uint8Array): void {
    for (let index = 0; index < plaintext.length; index++) {
      const byte = ciphertext[index] ?? 0;
      plaintext[index] = this.#state.getUint8(this.#at) ^ byte;
      this.#state.setUint8(this.#at, byte);
      this.#advance();
    }
  }

  /** The tag. */
  finish(key: Uint8Array): Uint8Array {
    this.#pad();
    this.#xorKey(this.#variant.rateBytes, key);
    this.#permute(MAX_ROUNDS);
    this.#xorKey(STATE_BYTES - key.length, key);
    return this.#bytes.subarray(STATE_BYTES - TAG_BYTES);
  }

  #advance(): void {
    if (++this.#at === this.#variant.rateBytes) this.#permute(this.#variant.blockRounds);
  }

  /** Ends the data with a set bit, the first of the next byte. */
  #pad(): void {
    this.#xor(this.#at, this.#variant.isLittleEndian ? 0x01 : 0x80);
  }

  #permute(rounds: number): void {
    permute(this.#state, rounds, this.#variant.isLittleEndian);
    this.#at = 0;
  }

  #xorKey(at: number, key: Uint8Array): void {
    for (let index = 0; index < key.length; index++) this.#xor(at + index, key[index] ?? 0);
  }

  #xor(at: number, byte: number): number {
    const result = this.#state.getUint8(at) ^ byte;
    this.#state.setUint8(at, result);
    return result;
  }
}
