/**
 * What keeps the ledger from harming the API server, or the operator. Rates and calls are counted by
 * each replica; entries and bytes by all alike. The view has quotas of its own, so nothing starves it.
 */
import { Problem } from '../../sidecar/errors/problem.ts';
import type { Tally } from '../../sidecar/telemetry/metrics.ts';

const MIB = 1024 * 1024;
export const PURGE_ADVICE =
  'Deleted records count too: list them with GET /v1/records?deleted=true, and purge each with DELETE /v1/records/KEY?purge=true. For more, use etcd';

export const QUOTAS = {
  // A list has the API server encode the metadata of all of a Cluster's entries.
  entries: { cluster: 2000, all: 20_000, unit: 'entries' },
  // Every API server caches them all, and so does every operator.
  bytes: { cluster: 8 * MIB, all: 32 * MIB, unit: 'bytes of keys and values' },
  // Each is a synced write to the etcd that the whole control plane shares.
  writes: { cluster: 50, all: 100, unit: 'writes a second' },
  // Each is a quorum read of that etcd.
  reads: { cluster: 150, all: 300, unit: 'reads a second' },
  lists: { cluster: 10, all: 20, unit: 'lists a second' },
  view_writes: { cluster: 25, all: 100, unit: 'writes of the view a second' },
  // Members share these reads, so the number of members does not matter.
  view_reads: { cluster: 50, all: 500, unit: 'reads of the view a second' },
  // Each may hold a value, or a page, in the operator's memory.
  calls: { cluster: 256, all: 512, unit: 'calls at once' },
  view_calls: { cluster: 1024, all: 16_384, unit: 'calls of the view at once' },
  // They cost the API server nothing, and the operator a look at each change.
  watches: { cluster: 1024, all: 8192, unit: 'watches' },
};

/**
 * How far each kind of write may fill the quotas of entries and bytes. Records never go by themselves, so
 * they stop short, and leave room for locks. A deletion adds a line to a record's history, so it may go over.
 */
export const SHARES = {
  record: { entries: 0.75, bytes: 0.75 },
  lock: { entries: 1, bytes: 1 },
  deletion: { entries: 0.75, bytes: 1.125 },
};

export type WriteKind = keyof typeof SHARES;
export type Quotas = typeof QUOTAS;
export type QuotaName = keyof Quotas;
export type Scope = 'cluster' | 'all';

export const SCOPES: Scope[] = ['cluster', 'all'];

/** What all the users of quotas share. */
export class QuotaRules {
  readonly limits: Quotas;
  readonly #refusals: Tally;

  constructor(limits: Quotas, refusals: Tally) {
    this.limits = limits;
    this.#refusals = refusals;
  }

  /** `share` is the part of the quota that the call may use. */
  refuse(name: QuotaName, scope: Scope, share = 1): Problem {
    const { [scope]: limit, unit } = this.limits[name];
    this.#refusals.add(name);
    const rule = `the kubernetes ledger allows ${limit} ${unit} ${scope === 'all' ? 'for all Clusters together' : 'for a Cluster'}`;
    if (name !== 'entries' && name !== 'bytes')
      return new Problem('overloaded', `${rule}; for more, use etcd`);
    const kept = share < 1 ? `, and keeps the last ${limit - Math.floor(limit * share)} for locks` : '';
    return new Problem('store_full', `${rule}${kept}. ${PURGE_ADVICE}`);
  }
}
