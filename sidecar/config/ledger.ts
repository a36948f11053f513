import { celRules } from './cel-rules.ts';
import { list, oneOf, secretName, section, text } from './fields.ts';

const NEEDS_ENDPOINTS = 'endpoints when the backend is etcd, and only then';

export const ledgerSchema = section({
  backend: oneOf(['kubernetes', 'etcd', 'lmdb'])
    .default('kubernetes')
    .describe('What keeps views, locks and records. Cannot change.'),
  path: text(/^.+$/, 4096, 'the path of a folder')
    .optional()
    .describe('With lmdb, the folder that the members of one machine share.'),
  endpoints: list(
    text(
      /^https?:\/\/([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?\/?$/,
      300,
      'a URL such as https://etcd-0.etcd:2379, with no path and no password',
    ),
    16,
  )
    .optional()
    .describe('With etcd, the client URLs of its members.'),
  secretName: secretName
    .optional()
    .describe(
      'With etcd, a Secret that has any of ca.crt, tls.crt with tls.key, and username with password. Only the sidecar mounts it.',
    ),
})
  .refine(({ backend, endpoints = [] }) => (backend === 'etcd') === endpoints.length > 0, {
    error: NEEDS_ENDPOINTS,
  })
  .meta(
    celRules({
      rule: "(has(self.backend) && self.backend == 'etcd') == (has(self.endpoints) && size(self.endpoints) > 0)",
      message: `set ${NEEDS_ENDPOINTS}`,
    }),
  );
