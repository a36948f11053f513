/**
 * Bytes in a string, one character for each. V8 keeps such a string in one block with a 16-byte header,
 * where a Buffer costs about 100, and compares it in the order of its bytes, as LMDB does.
 */
export type Bytes = string;

const NOT_ASCII = /[\u0080-\uffff]/;

export function toBytes(text: string): Bytes {
  return NOT_ASCII.test(text) ? String.fromCharCode(...new TextEncoder().encode(text)) : text;
}

export function fromBytes(bytes: Bytes): string {
  if (!NOT_ASCII.test(bytes)) return bytes;
  return new TextDecoder('utf-8', { ignoreBOM: true }).decode(
    Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)),
  );
}
