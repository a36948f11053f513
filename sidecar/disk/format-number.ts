import { decodeMulti } from '@msgpack/msgpack';
import * as z from 'zod';

const versioned = z.object({ format: z.int().min(1) });

/** Every format's head begins with a MessagePack map that has `format`. What follows it is that format's affair. */
export function formatOf(head: Uint8Array): number | undefined {
  try {
    return versioned.safeParse(decodeMulti(head).next().value).data?.format;
  } catch {
    return undefined;
  }
}
