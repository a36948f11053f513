import * as z from 'zod';
import { integer, numeric, section } from '../config/fields.ts';
import { SKETCH_SIZE, type HotKeys } from '../proxy/hot-keys.ts';
import type { Routes } from './api.ts';

const hotKeysSchema = z.object({
  since: z.int().describe('Unix milliseconds: one to two minutes ago, or the start.'),
  requests: z.int().describe("All that this member's app has had since then."),
  error: z
    .int()
    .describe("A key's true count is at most this much higher, or this high if it is not counted."),
  items: z.array(z.object({ key: z.string(), requests: z.int() })),
});

export function hotKeyRoutes(hotKeys: HotKeys): Routes {
  return (api) => {
    api.get(
      '/v1/hot-keys',
      {
        schema: {
          summary: "The keys for which this member's app has lately had the most requests",
          querystring: section({ limit: numeric(integer(1, SKETCH_SIZE)).default(20) }),
          response: { 200: hotKeysSchema },
        },
      },
      ({ query }) => hotKeys.top(query.limit),
    );
  };
}
