/** MessagePack, for everything off the request path. */
import { Decoder, encode } from '@msgpack/msgpack';
import type * as z from 'zod';

const MAX_ITEMS = 65_536;
const MAX_STRING_BYTES = 4096;

export function pack(value: unknown): Uint8Array {
  return encode(value, { ignoreUndefined: true });
}

/** Nothing if the bytes are not MessagePack of that shape. Binary fields alias `bytes`. */
export function unpack<Value>(schema: z.ZodType<Value>, bytes: Uint8Array): Value | undefined {
  // The decoder allocates what a length claims, and no list is longer than its encoding.
  const maxItems = Math.min(MAX_ITEMS, bytes.length);
  const decoder = new Decoder({
    maxStrLength: MAX_STRING_BYTES,
    maxBinLength: bytes.length,
    maxArrayLength: maxItems,
    maxMapLength: maxItems,
    maxExtLength: 0,
  });
  try {
    return schema.safeParse(decoder.decode(bytes)).data;
  } catch {
    return undefined;
  }
}
