/** A Cluster's `spec`, which is also the sidecar's config file. The CRD is generated from it. */
import * as z from 'zod';
import { celRules } from './cel-rules.ts';
import { duration } from './duration.ts';
import { decimal, integer, list, oneOf, port, secretName, section, text } from './fields.ts';
import { gossipSchema } from './gossip.ts';
import { ingressSchema } from './ingress.ts';
import { ledgerSchema } from './ledger.ts';
import { ringsSchema } from './rings.ts';
import { storeSchema } from './store.ts';

export const API_GROUP = 'ringside.dev';
export const API_VERSION = `${API_GROUP}/v1alpha1`;

export const CIPHER_NAMES = [
  'xchacha20-poly1305',
  'aes-256-gcm',
  'ascon-aead128',
  'ascon-128',
  'ascon-128a',
  'ascon-80pq',
] as const;
export type CipherName = (typeof CIPHER_NAMES)[number];

export const logLevel = oneOf(['debug', 'info', 'warn', 'error']);

const ONE_SOURCE_OF_KEYS = 'rotateEvery or secretName, not both: the operator never changes your Secret';

const QUANTITY_FORM = 'a Kubernetes quantity such as 100m or 128Mi';
const quantities = z.record(
  z.string(),
  z.union([z.number().min(0), text(/^[0-9]+(\.[0-9]+)?([mkMGT]|[KMGT]i)?$/, 32, QUANTITY_FORM)], {
    error: QUANTITY_FORM,
  }),
  { error: 'an object such as {cpu: 100m, memory: 128Mi}' },
);

export const specSchema = section({
  app: section({
    port: port
      .optional()
      .describe('The port on which the app listens, on 127.0.0.1. Without it, members only answer lookups.'),
    readyPath: text(/^\/[!-~]*$/, 1024, 'a path that starts with /, without spaces')
      .optional()
      .describe(
        'A path that answers 2xx or 3xx while the app can own keys. Without it, an open port will do.',
      ),
  })
    .prefault({})
    .describe('The app beside each sidecar.'),
  ownership: section({
    mode: oneOf(['affinity', 'exclusive'])
      .default('affinity')
      .describe(
        'With affinity, owners follow gossip: in a network partition both sides serve. With exclusive, they follow a view in the ledger, and a key never has two. Cannot change.',
      ),
    handoffTimeout: duration('0s', '10m')
      .prefault('10s')
      .describe("The longest that a key's old owner waits for requests in flight, and for its app to save."),
    lease: duration('1s', '15s')
      .prefault('5s')
      .describe(
        "In exclusive mode, how long one read of the ledger lets a member serve. A crashed member's keys wait about this long, and each member reads four times in it.",
      ),
    minMembers: integer(1, 10_000)
      .default(1)
      .describe('No key of a ring has an owner while fewer of its members are serving.'),
  })
    .prefault({})
    .describe('Who may serve a key.'),
  placement: section({
    partitions: integer(1, 65_536)
      .default(16_384)
      .describe('The number of partitions that keys hash to. Cannot change.'),
    maxLoad: decimal(1, 10)
      .default(1.1)
      .describe('The most partitions that a member takes, as a multiple of its fair share.'),
  })
    .prefault({})
    .describe('How keys are spread over members.'),
  rings: ringsSchema
    .default([])
    .describe('Rings besides `default`. Each places keys on the members that are on it.'),
  ingress: ingressSchema.optional().describe('Opens port 7403 to outside traffic, and routes it by key.'),
  gossip: gossipSchema.prefault({}).describe('Failure detection: a profile, and single overrides.'),
  encryption: section({
    cipher: oneOf(CIPHER_NAMES)
      .default('xchacha20-poly1305')
      .describe('Seals the datagrams that a member sends. Every member opens every cipher.'),
    rotateEvery: duration('1m', '87600h')
      .optional()
      .describe(
        'How often the operator replaces the key. Without it, only when ringside.dev/rotate changes.',
      ),
    secretName: secretName
      .optional()
      .describe(
        'A Secret of your own, whose keyring.json the ring follows. When it changes, the operator rotates to it.',
      ),
  })
    .refine(({ rotateEvery, secretName }) => rotateEvery === undefined || secretName === undefined, {
      error: ONE_SOURCE_OF_KEYS,
    })
    .meta(
      celRules({
        rule: '!has(self.rotateEvery) || !has(self.secretName)',
        message: `set ${ONE_SOURCE_OF_KEYS}`,
      }),
    )
    .prefault({})
    .describe('Encryption between members, which is always on.'),
  store: storeSchema.prefault({}).describe('The replicated store behind maps and blobs.'),
  ledger: ledgerSchema
    .prefault({})
    .describe('The linearizable store behind exclusive ownership, locks and records.'),
  api: section({
    allowedHosts: list(text(/^([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])$/, 253, 'a host name with no port'), 64)
      .default([])
      .describe('Host headers accepted besides localhost, on any port.'),
    allowedOrigins: list(
      text(
        /^[A-Za-z][A-Za-z0-9+.-]*:\/\/[^/ ]+$/,
        300,
        'an origin such as http://localhost:3000, with no path',
      ),
      64,
    )
      .default([])
      .describe('Origins of the web pages that may call the localhost port.'),
  })
    .prefault({})
    .describe("Exceptions to the localhost port's guard against web pages."),
  sidecar: section({
    resources: section({
      requests: quantities.optional().describe('What the sidecar container is guaranteed.'),
      limits: quantities.optional().describe('What the sidecar container may use at most.'),
    })
      .optional()
      .describe('Compute resources of the injected container.'),
    logLevel: logLevel.default('info').describe('The least severe level that is logged.'),
    shutdownDelay: duration('0s', '10m')
      .prefault('5s')
      .describe('The least time that a stopping pod goes on answering, while Services stop sending to it.'),
  })
    .prefault({})
    .describe('The sidecar container.'),
  podDisruptionBudget: section({
    enabled: z
      .boolean({ error: 'true or false' })
      .default(true)
      .describe('Turn it off if the pods have a budget already: a pod under two cannot be evicted.'),
    maxUnavailable: integer(1, 10_000).default(1).describe('How many members may be evicted at once.'),
  })
    .prefault({})
    .describe('Limits evictions, such as those of `kubectl drain`. It restrains no rollout.'),
});

export type Spec = z.output<typeof specSchema>;
