import { TIMEOUT_MS } from '../../cli/ask.ts';
import { MAX_MEMBERS } from '../../cli/dev/plan.ts';
import { MAX_INPUT_MEBIBYTES } from '../../cli/inject/sources.ts';
import { MAX_CLUSTER_NAME_LENGTH } from '../../operator/cluster/names.ts';
import { MAX_PER_WINDOW, WINDOW_MS } from '../../operator/events.ts';
import { CALL_TIMEOUT_MS, MAX_BUSY_WAIT_MS } from '../../operator/kube/client.ts';
import { MAX_WAIT_MS } from '../../operator/ledger/allowance.ts';
import { MAX_KEPT_CHANGES, MAX_KEPT_CHANGE_BYTES } from '../../operator/ledger/mirror.ts';
import { QUOTAS, type QuotaName } from '../../operator/ledger/quotas.ts';
import { MAX_ROSTER_SEEDS } from '../../operator/members/cluster-links.ts';
import { MAX_WATCHED_NAMESPACES } from '../../operator/settings.ts';
import { MAX_CONNECTIONS, MAX_REVIEW_BYTES, REQUEST_TIMEOUT_MS } from '../../operator/webhook/server.ts';
import type { Limit, Section } from './section.ts';
import { NO_START, OVERLOADED, bytes, count, error, time } from './wording.ts';

const REASONS: Partial<Record<QuotaName, string>> = {
  entries: "A list has the API server encode all of a Cluster's metadata",
  bytes: 'Every API server and every operator holds them in memory',
  writes: "Each is a synced write to the control plane's etcd",
  reads: 'Each is a quorum read of that etcd',
  calls: "Each may hold a value or a page in the operator's memory",
  view_calls: 'That is four for each member of the largest view',
  watches: 'The operator looks at each one at each change',
};

function quota(name: QuotaName): Limit {
  const { cluster, all, unit } = QUOTAS[name];
  const amount = name === 'bytes' ? bytes : count;
  return [
    unit.charAt(0).toUpperCase() + unit.slice(1),
    `${amount(cluster)} for a Cluster, ${amount(all)} for all`,
    name === 'entries' || name === 'bytes' ? error('store_full') : OVERLOADED,
    REASONS[name],
  ];
}

export const quotas: Section = {
  title: 'The kubernetes ledger',
  intro: '[Ledger](../ledger.md#kubernetes) says how these are counted. For more, use etcd.',
  limits: {
    ...Object.fromEntries((Object.keys(QUOTAS) as QuotaName[]).map((name) => [name, quota(name)])),
    turnTime: [
      "A call's wait for its turn, once a second's worth of a rate is used",
      time(MAX_WAIT_MS),
      OVERLOADED,
    ],
    changes: [
      'Changes, of all Clusters, across which a watch resumes',
      `${count(MAX_KEPT_CHANGES)}, or ${bytes(MAX_KEPT_CHANGE_BYTES)}`,
      'It begins again with a snapshot',
    ],
  },
};

export const operator: Section = {
  title: 'Operator',
  limits: {
    clusterName: [
      "A Cluster's name",
      `${MAX_CLUSTER_NAME_LENGTH} characters`,
      'The API server refuses it, and so does `ringside inject`',
      'A Service is named after it',
    ],
    namespaces: ['`watchNamespaces`', count(MAX_WATCHED_NAMESPACES), NO_START],
    review: [
      'An admission request',
      bytes(MAX_REVIEW_BYTES),
      'The connection closes',
      'The API server sends none so large',
    ],
    reviewTime: ['The time to send one', time(REQUEST_TIMEOUT_MS), 'The connection closes'],
    connections: ['Connections to the webhook', count(MAX_CONNECTIONS), 'A new one closes'],
    callTime: ['A call to the API server', time(CALL_TIMEOUT_MS), 'It fails, and the work is tried again'],
    busyTime: [
      'Its wait for a server that answers 429',
      time(MAX_BUSY_WAIT_MS),
      'It fails, and the work is tried again',
    ],
    events: [
      'Events for one Cluster',
      `${MAX_PER_WINDOW} in ${time(WINDOW_MS)}, and each warning once`,
      'Further ones are dropped',
    ],
    roster: [
      'Other pods that a member is told of',
      count(MAX_ROSTER_SEEDS),
      'It hears of the rest by gossip',
    ],
  },
};

export const commands: Section = {
  title: 'Commands',
  limits: {
    members: ['`ringside dev --members`', count(MAX_MEMBERS), NO_START],
    askTime: ['The wait of `members`, `owner` and `ring` for a sidecar', time(TIMEOUT_MS), 'An error'],
    input: [
      'The input of `ringside inject`',
      bytes(MAX_INPUT_MEBIBYTES * 2 ** 20),
      'An error, and no output',
    ],
  },
};
