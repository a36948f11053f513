/** All that differs between the Ascon ciphers, once their state is seen as a string of bytes. */
export interface AsconVariant {
  /** The bytes that come before the key and the nonce in the first state. */
  readonly initialValue: readonly number[];
  readonly keyBytes: number;
  readonly rateBytes: number;
  /** Rounds between two blocks. */
  readonly blockRounds: number;
  /** NIST's standard counts bytes and bits from the least significant, and v1.2 from the most. */
  readonly isLittleEndian: boolean;
}

/** NIST SP 800-232. The other three are from the Ascon v1.2 submission, which it replaces. */
export const ASCON_AEAD128: AsconVariant = {
  initialValue: [0x01, 0x00, 0x8c, 0x80, 0x00, 0x10, 0x00, 0x00],
  keyBytes: 16,
  rateBytes: 16,
  blockRounds: 8,
  isLittleEndian: true,
};

export const ASCON_128: AsconVariant = {
  initialValue: [0x80, 0x40, 0x0c, 0x06, 0x00, 0x00, 0x00, 0x00],
  keyBytes: 16,
  rateBytes: 8,
  blockRounds: 6,
  isLittleEndian: false,
};

export const ASCON_128A: AsconVariant = {
  initialValue: [0x80, 0x80, 0x0c, 0x08, 0x00, 0x00, 0x00, 0x00],
  keyBytes: 16,
  rateBytes: 16,
  blockRounds: 8,
  isLittleEndian: false,
};

export const ASCON_80PQ: AsconVariant = {
  initialValue: [0xa0, 0x40, 0x0c, 0x06],
  keyBytes: 20,
  rateBytes: 8,
  blockRounds: 6,
  isLittleEndian: false,
};
