/** MessagePack, for everything off the request path. */
import { Decoder, encode } from '@msgpack/msgpack';
import type * as z from 'zod';
import { isWellNested } from './nesting.ts';

export const MAX_ITEMS = 65_536;
export const MAX_STRING_BYTES = 4096;

export function pack(value: unknown): Uint8Array {
  return encode(value, { ignoreUndefined: true });
}

/** Nothing if the bytes are not MessagePack of that shape. Binary fields alias `bytes`. */
export function unpack<Value>(schema: z.ZodType<Value>, bytes: Uint8Array): Value | undefined {
  if (!isWellNested(bytes)) return undefined;
  const decoder = new Decoder({
    maxStrLength: MAX_STRING_BYTES,
    maxBinLength: bytes.length,
    maxArrayLength: MAX_ITEMS,
    maxMapLength: MAX_ITEMS,
    maxExtLength: 0,
  });
  try {
    return schema.safeParse(decoder.decode(bytes)).data;
  } catch {
    return undefined;
  }
}
