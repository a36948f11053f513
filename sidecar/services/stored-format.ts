/** The JSON that services keep in the ledger or the store. It is pure, so cores may import it. */
import * as z from 'zod';
import { parseJson } from '../config/json.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';

const versioned = z.object({ format: z.int().min(1) });

export function encodeStored(format: number, fields: object): Uint8Array {
  return new TextEncoder().encode(JSON.stringify({ format, ...fields }));
}

/** Throws a Problem, so that what cannot be read is never replaced either. `key` is the register's or the entry's. */
export function decodeStored<Fields>(
  key: string,
  bytes: Uint8Array,
  format: number,
  schema: z.ZodType<Fields>,
  place: 'ledger' | 'store' = 'ledger',
): Fields {
  const stored = parseJson(new TextDecoder().decode(bytes));
  const found = versioned.safeParse(stored).data?.format;
  if (found !== undefined && found > format) {
    throw new Problem(
      'newer_format',
      `The ${place}'s ${quote(key)} has format ${found}, and this release reads up to ${format}. Upgrade this member.`,
    );
  }
  const fields = schema.safeParse(stored);
  if (found !== undefined && fields.success) return fields.data;
  throw new Problem('internal', `The ${place}'s ${quote(key)} is damaged, or was not written by Ringside.`);
}
