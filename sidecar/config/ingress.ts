import type * as z from 'zod';
import { list, section, text } from './fields.ts';

const ONE_PLACE = 'exactly one of path, header, query and cookie';
const ONE_OR_MORE = 'a list of 1 to 16';
const token = (what: string): z.ZodString =>
  text(/^[A-Za-z0-9!#$%&'*+.^_`|~-]+$/, 128, `the name of a ${what}, without spaces`);

const keySource = section({
  path: text(
    /^(\/[^/:?# ]+|\/:[A-Za-z0-9_]+)*\/:key(\/[^/:?# ]+|\/:[A-Za-z0-9_]+)*\/?$/,
    256,
    'a path with the segment :key, such as /docs/:key',
  )
    .optional()
    .describe('A prefix of whole segments, such as /docs/:key. Any other :name matches one segment.'),
  header: token('header').optional().describe('The name of a header.'),
  query: text(/^[^&=#]+$/, 128, 'the name of a query parameter')
    .optional()
    .describe('The name of a query parameter.'),
  cookie: token('cookie').optional().describe('The name of a cookie.'),
})
  .refine((source) => Object.keys(source).length === 1, { error: ONE_PLACE })
  .meta({ minProperties: 1, maxProperties: 1 });

export type KeySource = z.output<typeof keySource>;

export const ingressSchema = section({
  keyFrom: list(keySource, 16)
    .min(1, { error: ONE_OR_MORE })
    .describe(`Where to look for the key, in order. Each item has ${ONE_PLACE}.`),
});
