import * as z from 'zod';
import { duration } from './duration.ts';
import { integer, section } from './fields.ts';

export const MAX_REPLICAS = 7;

const SIZE = /^([1-9][0-9]{0,5})(Mi|Gi|M|G)$/;
const UNIT_BYTES: Record<string, number> = { Mi: 2 ** 20, Gi: 2 ** 30, M: 1e6, G: 1e9 };

/** A Kubernetes quantity, read as bytes. */
function size(): z.ZodType<number, string> {
  const error = 'a size such as 64Mi or 2Gi, in whole Mi, Gi, M or G';
  return z
    .string({ error })
    .max(8, { error })
    .regex(SIZE, { error })
    .transform((text) => {
      const [, amount, unit = ''] = SIZE.exec(text) ?? [];
      return Number(amount) * (UNIT_BYTES[unit] ?? 0);
    });
}

export const storeSchema = section({
  replicas: integer(1, MAX_REPLICAS)
    .default(3)
    .describe('How many members keep a copy of each entry, if there are that many.'),
  readQuorum: integer(1, MAX_REPLICAS)
    .default(2)
    .describe('How many copies a read compares, if there are that many.'),
  writeQuorum: integer(1, MAX_REPLICAS)
    .default(2)
    .describe('How many copies are stored before a write is answered, if there are that many.'),
  minMembers: integer(1, 10_000)
    .default(1)
    .describe(
      'A member that sees fewer refuses reads and writes. A majority keeps a split ring to one story.',
    ),
  maxMemory: size()
    .prefault('64Mi')
    .describe("What one member's copies may take in memory, bookkeeping included."),
  maxDisk: size().prefault('1Gi').describe('The same, for a member that keeps its copies in a data folder.'),
  tombstoneTtl: duration('1s', '8760h')
    .prefault('1h')
    .describe('How long a deletion is remembered. A member that is away for longer may bring values back.'),
  idempotencyTtl: duration('1s', '24h')
    .prefault('5m')
    .describe("How long an increment's Idempotency-Key is remembered."),
  drainTimeout: duration('0s', '1h')
    .prefault('2m')
    .describe('The longest that a draining member waits for others to take its copies.'),
});

export type StoreSettings = z.output<typeof storeSchema>;
