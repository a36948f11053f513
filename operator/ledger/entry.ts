/** A register as a LedgerEntry object. */
import { createHash } from 'node:crypto';
import * as z from 'zod';
import { API_GROUP, API_VERSION } from '../../sidecar/config/spec.ts';
import { unavailable } from '../../sidecar/ledger/backend.ts';
import { isVersion } from '../../sidecar/ledger/checks.ts';
import type { Put, Register } from '../../sidecar/ledger/ledger.ts';
import { CLUSTER_LABEL, MANAGED_BY, MANAGED_BY_LABEL } from '../cluster/names.ts';
import { CLUSTERS, type Resource } from '../kube/resources.ts';

export const ENTRY_FORMAT = 1;
export const CLUSTER_ID_LABEL = `${API_GROUP}/cluster-id`;

/** Whose entries they are. It comes from the link's keys, never from what a member says. */
export interface Owner {
  namespace: string;
  name: string;
  uid: string;
}

const metadata = z.object({
  name: z.string(),
  namespace: z.string().optional(),
  uid: z.string(),
  resourceVersion: z.string(),
  labels: z.record(z.string(), z.string()).optional(),
});
/** The spec is judged by `readEntry`, so that one entry of a later release cannot fail the list of all. */
const entrySchema = z.object({ metadata, spec: z.unknown().optional() });
const specSchema = z.object({
  format: z.literal(ENTRY_FORMAT),
  key: z.string(),
  value: z.string().default(''),
  writeId: z.string(),
});

export type Entry = z.output<typeof entrySchema>;

export const ENTRIES: Resource<Entry> = {
  apiVersion: API_VERSION,
  kind: 'LedgerEntry',
  plural: 'ledgerentries',
  schema: entrySchema,
};

/** A key may be longer than a name, and hold any character. */
export function entryName(clusterId: string, key: string): string {
  return `${clusterId}.${createHash('sha256').update(key).digest('hex').slice(0, 40)}`;
}

export function clusterIdOf(name: string): string {
  return name.slice(0, name.lastIndexOf('.'));
}

/** Kubernetes on etcd, or on a stand-in for it, gives the store's revision. */
export function versionOf(resourceVersion: string): number {
  const version = Number(resourceVersion);
  if (!isVersion(version))
    throw new Error(`the API server's resourceVersion ${resourceVersion} is not a revision`);
  return version;
}

/** Nothing if it has a later format, or was made by somebody else. */
export function readEntry({ metadata: { name, resourceVersion }, spec }: Entry): Register | undefined {
  const { data } = specSchema.safeParse(spec);
  if (!data || entryName(clusterIdOf(name), data.key) !== name) return undefined;
  // Copied, since a small Buffer keeps a whole pool alive.
  const value = new Uint8Array(Buffer.from(data.value, 'base64'));
  return { key: data.key, value, version: versionOf(resourceVersion), writeId: data.writeId };
}

export function unreadable(name: string): Error {
  return unavailable(
    `the LedgerEntry ${name} is not of format ${ENTRY_FORMAT}, which this operator reads: upgrade Ringside`,
  );
}

/** The whole of a new entry, or a merge patch that applies only to the expected version. */
export function entryFor(owner: Owner, { key, value, writeId, expected }: Put): object {
  return {
    apiVersion: ENTRIES.apiVersion,
    kind: ENTRIES.kind,
    metadata: {
      name: entryName(owner.uid, key),
      resourceVersion: expected === 'absent' ? undefined : String(expected),
      labels: { [CLUSTER_LABEL]: owner.name, [CLUSTER_ID_LABEL]: owner.uid, [MANAGED_BY_LABEL]: MANAGED_BY },
      ownerReferences: [
        {
          apiVersion: CLUSTERS.apiVersion,
          kind: CLUSTERS.kind,
          name: owner.name,
          uid: owner.uid,
          controller: true,
        },
      ],
    },
    spec: {
      format: ENTRY_FORMAT,
      key,
      value: Buffer.from(value).toString('base64'),
      writeId,
      // The API server gives no new version to an update that changes nothing. This always changes.
      previousVersion: expected === 'absent' ? 0 : expected,
    },
  };
}
