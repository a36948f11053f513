/** The one schema behind flags, variables and the config file. */
import { isIP } from 'node:net';
import * as z from 'zod';
import { DEFAULT_PORTS, parseAddress } from './address.ts';
import { DEFAULT_RING, MAX_RINGS, identifier, list, numeric, port, ringName, weight } from './fields.ts';
import { logLevel, specSchema } from './spec.ts';

export const MAX_SEEDS = 1024;
export const SEED_FORM = 'HOST:PORT, HOST, or an SRV name such as _ringside._tcp.example.org';

function commaSeparated(item: z.ZodString, maxItems: number): z.ZodType<string[]> {
  const split = (value: unknown): string[] => [...new Set(String(value).split(/[\s,]+/))].filter(Boolean);
  return z.preprocess(split, list(item, maxItems));
}

function satisfying(test: (value: string) => unknown, error: string): z.ZodString {
  return z.string({ error }).refine(test, { error });
}

function isAppUrl(value: string): boolean {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  return url?.protocol === 'http:' && url.href === `${url.origin}/`;
}

function isDialable(value: string): boolean {
  const host = parseAddress(value, DEFAULT_PORTS.peer)?.host;
  return host !== undefined && host !== '0.0.0.0' && host !== '::';
}

function isMulticastGroup(value: string): boolean {
  const host = parseAddress(value)?.host ?? '';
  return isIP(host) !== 0 && /^(22[4-9]\.|23\d\.|ff..:)/i.test(host);
}

const file = (what: string): z.ZodString =>
  satisfying(Boolean, `the path of ${what}`).refine((path) => !path.startsWith('~/'), {
    error: 'a path without ~, which a shell does not expand in quotes or after =',
  });

/** What differs between members. Each is a flag and a variable; `argument` names the flag's value. */
export const memberSchema = z.object({
  name: identifier(253).optional().meta({
    argument: 'NAME',
    description:
      "The member's name, which placement hashes (default: the host name, plus the peer port if not 7401)",
  }),
  cluster: identifier(253).optional().meta({
    argument: 'ID',
    description: 'The cluster id, which goes into every key (default: from the config file, else "default")',
  }),
  keyring: file('a keyring file, which `ringside keygen` prints').meta({
    argument: 'FILE',
    description: 'The keyring that all members share (required)',
  }),
  config: file('a YAML or JSON file')
    .optional()
    .meta({ argument: 'FILE', description: "A Cluster's spec, or the whole Cluster, in YAML or JSON" }),
  bind: satisfying((value) => isIP(value) || /^[\w.-]+$/.test(value), 'an IP address or a host name')
    .optional()
    .meta({
      argument: 'HOST',
      description: 'Where the peer, metrics and ingress ports listen (default: every address)',
    }),
  advertise: satisfying(isDialable, 'HOST:PORT or HOST that other members can reach').optional().meta({
    argument: 'HOST:PORT',
    description: "Where other members reach this one (default: the bound address, else this machine's first)",
  }),
  seeds: commaSeparated(
    satisfying((value) => parseAddress(value, DEFAULT_PORTS.peer), SEED_FORM),
    MAX_SEEDS,
  )
    .default([])
    .meta({ argument: 'HOST:PORT,…', description: 'Members to join: addresses, DNS names or SRV names' }),
  seedsFile: file('a file with one seed on each line')
    .optional()
    .meta({ argument: 'FILE', description: 'A file of seeds, one on each line, read again when it changes' }),
  dnsServer: satisfying((value) => isIP(parseAddress(value, 53)?.host ?? ''), 'IP or IP:PORT')
    .optional()
    .meta({
      argument: 'IP:PORT',
      description: "The DNS server to ask for seeds, such as Consul's (default: the system's resolver)",
    }),
  multicast: satisfying(isMulticastGroup, 'a multicast GROUP:PORT, such as 239.255.74.1:7409')
    .optional()
    .meta({ argument: 'GROUP:PORT', description: 'Find members on this LAN by multicast (default: off)' }),
  dataDir: file('a folder').optional().meta({
    argument: 'DIR',
    description:
      "A folder of this member's own, where it keeps its copies of maps and blobs, and remembers its peers (default: none, and copies are in memory)",
  }),
  ledgerDir: file('a folder').optional().meta({
    argument: 'DIR',
    description: 'Keep the ledger in this folder, with lmdb (default: `ledger` of the config file)',
  }),
  ledgerSecret: file('a folder').optional().meta({
    argument: 'DIR',
    description: "A folder with etcd's ca.crt, tls.crt and tls.key, or username and password (default: none)",
  }),
  app: satisfying(isAppUrl, 'an http:// URL with no path, such as http://127.0.0.1:8080').optional().meta({
    argument: 'URL',
    description: "The app that gets this member's requests (default: app.port of the config file, else none)",
  }),
  zone: identifier(63)
    .optional()
    .meta({ argument: 'ZONE', description: 'The failure domain; replicas are spread over zones' }),
  weight: numeric(weight)
    .default(1)
    .meta({ argument: 'N', description: 'The share of keys, relative to other members (default: 1)' }),
  rings: commaSeparated(ringName, MAX_RINGS + 1)
    .default([DEFAULT_RING])
    .meta({
      argument: 'A,B',
      description: 'The rings to own keys on; empty for a client, which only routes (default: default)',
    }),
  apiPort: numeric(port)
    .default(DEFAULT_PORTS.api)
    .meta({ argument: 'PORT', description: 'The API and the proxy, on loopback only (default: 7400)' }),
  peerPort: numeric(port)
    .default(DEFAULT_PORTS.peer)
    .meta({ argument: 'PORT', description: 'Other members, over UDP and TCP (default: 7401)' }),
  metricsPort: numeric(port)
    .default(DEFAULT_PORTS.metrics)
    .meta({ argument: 'PORT', description: 'Health checks and metrics (default: 7402)' }),
  ingressPort: numeric(port).default(DEFAULT_PORTS.ingress).meta({
    argument: 'PORT',
    description: 'Outside traffic, if the config file has `ingress` (default: 7403)',
  }),
  hookToken: satisfying(Boolean, 'any text that is not empty').optional().meta({
    argument: 'TOKEN',
    description: "Lets a pod's preStop hooks drain this member; the injector sets it (default: no hooks)",
  }),
  logLevel: logLevel.optional().meta({
    argument: 'LEVEL',
    description: 'debug, info, warn or error (default: sidecar.logLevel of the config file, else info)',
  }),
});

export const settingsSchema = memberSchema.extend({ spec: specSchema });

export interface MemberOption {
  key: string;
  flag: string;
  variable: string;
  argument: string;
  description: string;
}

export function memberOptions(): MemberOption[] {
  return Object.entries(memberSchema.shape).map(([key, schema]) => {
    const words = key.split(/(?=[A-Z])/);
    return {
      key,
      flag: `--${words.join('-').toLowerCase()}`,
      variable: `RINGSIDE_${words.join('_').toUpperCase()}`,
      argument: String(schema.meta()?.argument),
      description: String(schema.description),
    };
  });
}
