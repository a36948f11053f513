import { decodeMulti } from '@msgpack/msgpack';
import * as z from 'zod';

/** No format's map may hold a longer one. The decoder allocates whatever length a damaged byte claims. */
const LONGEST_LIST = 64;

const versioned = z.object({ format: z.int().min(1) });

/** Every format's head begins with a MessagePack map that has `format`. What follows it is that format's affair. */
export function formatOf(head: Uint8Array): number | undefined {
  try {
    return versioned.safeParse(decodeMulti(head, { maxArrayLength: LONGEST_LIST }).next().value).data?.format;
  } catch {
    return undefined;
  }
}
