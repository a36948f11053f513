import { isDeepStrictEqual } from 'node:util';
import type { Spec } from './config/spec.ts';
import { VERSION } from './config/version.ts';
import type { ClusterKeys } from './crypto/cluster-keys.ts';
import { isLive, isOlder } from './membership/core/member.ts';
import type { Membership } from './membership/membership.ts';
import type { MembershipStatistics } from './membership/statistics.ts';
import type { Exclusivity } from './ownership/ownership.ts';
import { hashText } from './placement/hash.ts';
import type { Store } from './store/store.ts';
import { STATUS_HEARTBEAT_MS, type MemberStatus } from './transport/control.ts';
import type { Link } from './transport/link.ts';
import type { Links } from './transport/links.ts';
import { Topic } from './transport/topics.ts';
import { pack } from './transport/wire.ts';

/** A burst of changes makes one report. */
const COALESCE_MS = 50;
/** For what changes without an event. */
const REVIEW_MS = 1000;

export interface Reporting {
  links: Links;
  membership: Membership;
  statistics: MembershipStatistics;
  keys: ClusterKeys;
  spec: Spec;
  exclusivity: Exclusivity | undefined;
  store: Store;
}

/** Tells each operator that has dialled this member how it is. It never dials one. */
export function reportStatus(reporting: Reporting): void {
  const { links, membership, keys } = reporting;
  const told = new WeakMap<Link, { status: MemberStatus; atMs: number }>();
  let pending: NodeJS.Timeout | undefined;
  const report = (): void => {
    pending = undefined;
    const operators = [...links.all].filter(({ peer }) => peer.role === 'operator');
    if (operators.length === 0) return;
    const status = statusOf(reporting);
    const atMs = performance.now();
    for (const link of operators) {
      const last = told.get(link);
      const isFresh = last && atMs - last.atMs < STATUS_HEARTBEAT_MS - REVIEW_MS / 2;
      if (isFresh && isDeepStrictEqual(last.status, status)) continue;
      told.set(link, { status, atMs });
      link.send(Topic.status, pack(status));
    }
  };
  const reportSoon = (): void => {
    pending ??= setTimeout(report, COALESCE_MS).unref();
  };
  links.on('open', ({ peer }) => peer.role === 'operator' && report());
  membership.on('change', reportSoon);
  keys.onReplace(reportSoon);
  setInterval(reportSoon, REVIEW_MS).unref();
}

/**
 * The inputs of placement that gossip does not carry, and that differ while a new spec rolls out. The fields are
 * named, so that a later release's new default does not look like disagreement.
 */
export function digestOfRules({ rings, ownership }: Spec): string {
  const declared = rings.map(({ name, algorithm, points }) => [name, algorithm, points]);
  return hashText(JSON.stringify([declared, ownership.minMembers]), 0).toString(16);
}

function statusOf({ membership, statistics, keys, spec, exclusivity, store }: Reporting): MemberStatus {
  const oldest = membership.members.reduce(
    (found, member) => (isLive(member) && isOlder(member, found) ? member : found),
    membership.self,
  );
  return {
    serving: membership.self.serving && exclusivity?.whyNotServing === undefined,
    rings: [...membership.self.rings],
    members: membership.size,
    checksum: `${membership.checksum}-${digestOfRules(spec)}${exclusivity ? `-${exclusivity.epoch}` : ''}`,
    oldest: oldest.instance,
    primaryKey: keys.primary.id,
    keys: keys.all.map((key) => key.id),
    blocked: statistics.blocked,
    version: VERSION,
    store: store.status,
  };
}
