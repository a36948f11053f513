import type * as z from 'zod';
import { DEFAULT_RING, MAX_RINGS, list, ringName, section } from './fields.ts';

export const ringsSchema = list(
  section({ name: ringName.describe('The name that requests and members use.') }),
  MAX_RINGS,
);

export function ringNames({ rings }: { rings: z.output<typeof ringsSchema> }): string[] {
  return [...new Set([DEFAULT_RING, ...rings.map((ring) => ring.name)])];
}
