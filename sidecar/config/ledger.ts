import { oneOf, section, text } from './fields.ts';

export const ledgerSchema = section({
  backend: oneOf(['kubernetes', 'etcd', 'lmdb'])
    .default('kubernetes')
    .describe('What keeps views, locks and records.'),
  path: text(/^.+$/, 4096, 'the path of a folder')
    .optional()
    .describe('With lmdb, the folder that the members of one machine share.'),
});
