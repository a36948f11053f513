/** Records as the API shows them. */
import * as z from 'zod';
import type { HistoryEntry } from './core/record.ts';

export const itemSchema = z.object({
  key: z.string(),
  version: z.int().describe('Its ETag, without the quotes.'),
  fence: z.int().nullable().describe('The highest that it has seen.'),
  contentType: z.string(),
  valueBase64: z.string(),
});
export type Item = z.infer<typeof itemSchema>;

export const pageSchema = z.object({
  items: z.array(itemSchema),
  next: z.string().nullable().describe('The `cursor` of the next page. Even an empty page may have one.'),
});
export type ItemPage = z.infer<typeof pageSchema>;

const entrySchema = z.object({
  sequence: z.int().describe('From 1, with no gaps.'),
  version: z.int(),
  op: z.enum(['put', 'delete']),
  at: z.int().describe("By the writer's wall clock."),
  fence: z.int().nullable(),
  contentType: z.string().nullable(),
  valueHash: z.string().nullable().describe('SHA-256, in hexadecimal.'),
  previous: z.string().describe('The `hash` of the entry before it, or 64 zeros.'),
  hash: z.string(),
});

export const historySchema = z.object({ items: z.array(entrySchema), next: z.string().nullable() });

export function entryView(entry: HistoryEntry): z.infer<typeof entrySchema> {
  const { sequence, version, at, fence, contentType, valueHash, previous, hash } = entry;
  const op = valueHash === null ? 'delete' : 'put';
  return { sequence, version, op, at, fence, contentType, valueHash, previous, hash };
}
