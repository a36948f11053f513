/** How a call names its ring. */
import type { IncomingMessage } from 'node:http';
import * as z from 'zod';
import { readRing } from '../../proxy/route.ts';

export const ringField = z
  .string({ error: "one ring's name" })
  .optional()
  .describe('Else Ringside-Ring, else `default`.');

export function ringNameOf(request: { query: { ring?: string }; raw: IncomingMessage }): string {
  return request.query.ring ?? readRing(request.raw);
}
