import { RingsideError } from './error.ts';

/** For a path, a query or a header. The sidecar checks the rest of the rule for keys. */
export function encodeKey(key: string): string {
  if (typeof key !== 'string' || key === '')
    throw invalidKey(`The key is ${key === '' ? 'empty' : `of type ${typeof key}`}; allowed: some text.`);
  if (/\p{Cs}/u.test(key)) throw invalidKey('The key has half of a surrogate pair, and so is not UTF-8.');
  return encodeURIComponent(key);
}

function invalidKey(detail: string): RingsideError {
  return new RingsideError('invalid_key', detail, { delivered: 'no' });
}

/** CRC-16/XMODEM of the key, or of its `{hash tag}`, as every sidecar computes it. */
export function partitionOf(key: string, partitionCount: number): number {
  const tag = /^[^{]*\{([^}]+)\}/.exec(key)?.[1];
  let crc = 0;
  for (const byte of Buffer.from(tag ?? key)) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc % partitionCount;
}
