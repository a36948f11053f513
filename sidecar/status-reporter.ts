import type { Spec } from './config/spec.ts';
import type { ClusterKeys } from './crypto/cluster-keys.ts';
import type { Membership } from './membership/membership.ts';
import { hashText } from './placement/hash.ts';
import { STATUS_HEARTBEAT_MS, type MemberStatus } from './transport/control.ts';
import type { Links } from './transport/links.ts';
import { Topic } from './transport/topics.ts';
import { pack } from './transport/wire.ts';

/** A burst of changes makes one report. */
const COALESCE_MS = 50;

/** Tells each operator that has dialled this member how it is. It never dials one. */
export function reportStatus(links: Links, membership: Membership, keys: ClusterKeys, spec: Spec): void {
  // The inputs of placement that gossip does not carry, and that differ while a new spec rolls out.
  const rules = hashText(JSON.stringify([spec.rings, spec.ownership.minMembers]), 0).toString(16);
  let pending: NodeJS.Timeout | undefined;
  const report = (): void => {
    pending = undefined;
    const status: MemberStatus = {
      serving: membership.self.serving,
      rings: [...membership.self.rings],
      members: membership.size,
      checksum: `${membership.checksum}-${rules}`,
      primaryKey: keys.primary.id,
      keys: keys.all.map((key) => key.id),
    };
    for (const link of links.all) if (link.peer.role === 'operator') link.send(Topic.status, pack(status));
  };
  const reportSoon = (): void => {
    pending ??= setTimeout(report, COALESCE_MS).unref();
  };
  links.on('open', ({ peer }) => peer.role === 'operator' && report());
  membership.on('change', reportSoon);
  keys.onReplace(reportSoon);
  setInterval(report, STATUS_HEARTBEAT_MS).unref();
}
