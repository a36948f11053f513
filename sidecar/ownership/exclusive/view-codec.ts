/**
 * The view in its register, as JSON that a person can read. Whoever writes it drops the fields that
 * it does not know, so a release that needs a new field, or places differently, raises the format.
 */
import * as z from 'zod';
import { parseJson } from '../../config/json.ts';
import { MAX_LEASE_MS } from '../core/exclusive/protocol.ts';
import { MAX_SEATS, type View } from '../core/exclusive/view.ts';
import { addressSchema, instanceSchema } from '../wire-fields.ts';

const VIEW_FORMAT = 1;

const formatSchema = z.object({ format: z.int().positive() });

const seatSchema = z.object({
  instance: instanceSchema,
  address: addressSchema,
  name: z.string(),
  leaseMs: z.number().positive().max(MAX_LEASE_MS),
  minMembers: z.int().positive(),
  serving: z.boolean(),
  damped: z.boolean(),
  zone: z.string().nullable(),
  // As in gossip. Weights whose sum overflowed would leave every partition without a bidder.
  weight: z.number().positive().max(1e6),
  maxLoad: z.number().min(1),
  challenge: z.object({ id: z.int(), isFinal: z.boolean() }).nullable(),
});

const viewSchema = z.object({
  id: z.int(),
  epoch: z.int().nonnegative(),
  seats: z.array(seatSchema).max(MAX_SEATS),
});

export function encodeView(view: View): Uint8Array {
  return Buffer.from(JSON.stringify({ format: VIEW_FORMAT, ...view }));
}

/** Throws if it is not a view that this release understands. Such a view is never overwritten. */
export function decodeView(bytes: Uint8Array): View {
  const json = parseJson(new TextDecoder().decode(bytes));
  const format = formatSchema.safeParse(json).data?.format;
  if (format !== undefined && format > VIEW_FORMAT)
    throw new Error(`it has format ${format}, and this release reads up to ${VIEW_FORMAT}. Upgrade Ringside`);
  const view = format === undefined ? undefined : viewSchema.safeParse(json).data;
  if (!view) throw new Error("it is malformed. Delete the ledger's register `view`, and a new one is made");
  return view;
}
