import { RingsideError } from './error.ts';

/** How the values of a map, or of some records, become bytes. Write your own to validate or compress them. */
export interface Codec<Value> {
  readonly contentType: string;
  encode(value: Value): string | Uint8Array;
  decode(bytes: Uint8Array): Value;
}

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export const codecs: { json: Codec<unknown>; text: Codec<string>; bytes: Codec<Uint8Array> } = {
  json: {
    contentType: 'application/json',
    encode: (value) => JSON.stringify(value),
    decode: (bytes): unknown => JSON.parse(utf8.decode(bytes)),
  },
  text: {
    contentType: 'text/plain; charset=utf-8',
    encode: (value) => value,
    decode: (bytes) => utf8.decode(bytes),
  },
  bytes: { contentType: 'application/octet-stream', encode: (value) => value, decode: (bytes) => bytes },
};

export function encode<Value>(codec: Codec<Value>, key: string, value: Value): string | Uint8Array {
  try {
    const body: unknown = codec.encode(value);
    if (typeof body === 'string' || body instanceof Uint8Array) return body;
    throw new TypeError(`it is of type ${typeof value}`);
  } catch (cause) {
    throw invalidValue(key, `cannot be written as ${codec.contentType}`, cause);
  }
}

export function decode<Value>(codec: Codec<Value>, key: string, bytes: Uint8Array): Value {
  try {
    return codec.decode(bytes);
  } catch (cause) {
    throw invalidValue(key, `cannot be read as ${codec.contentType}`, cause);
  }
}

function invalidValue(key: string, fault: string, cause: unknown): RingsideError {
  return new RingsideError('invalid_value', `The value of ${JSON.stringify(key)} ${fault}.`, { cause });
}
