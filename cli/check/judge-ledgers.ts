import { keyOfObject } from '../../operator/cluster/names.ts';
import { readSpec } from '../../operator/cluster/read-spec.ts';
import type { Cluster, KubeObject } from '../../operator/kube/resources.ts';
import { CLUSTER_ID_LABEL } from '../../operator/ledger/entry.ts';
import { PURGE_ADVICE, QUOTAS, SHARES } from '../../operator/ledger/quotas.ts';
import { failure, pass, unseen, warning, type Finding } from './finding.ts';
import type { RingFacts } from './observe.ts';

const RECORDS_STOP_AT = Math.floor(QUOTAS.entries.cluster * SHARES.record.entries);
const WARNING_AT = 0.9 * RECORDS_STOP_AT;

/** Only what the API server can tell: nothing here calls an etcd. */
export function judgeLedgers({ clusters, entries }: RingFacts): Finding[] {
  if (clusters.state !== 'seen') return [unseen('ledger', clusters, '--namespace')];
  const findings = clusters.value.flatMap((cluster) => {
    const reading = readSpec(cluster);
    const backend = reading.isValid ? reading.spec.ledger.backend : undefined;
    if (backend === 'lmdb') return [judgeLmdb(cluster)];
    return backend === 'kubernetes' && entries.state === 'seen' ? judgeRoom(cluster, entries.value) : [];
  });
  if (entries.state !== 'seen') findings.push(unseen('ledger', entries, '--namespace'));
  if (findings.length > 0) return findings;
  return [pass('ledger', 'No Cluster has the lmdb ledger, or is near its quota of LedgerEntries.')];
}

function judgeLmdb(cluster: Cluster): Finding {
  return warning(
    'ledger',
    `${keyOfObject(cluster)} has the lmdb ledger, which pods cannot share, so locks, records and exclusive ownership do not work.`,
    'If it needs them, move its pods to a Cluster whose ledger.backend is kubernetes or etcd.',
  );
}

function judgeRoom(cluster: Cluster, entries: KubeObject[]): Finding[] {
  const { uid } = cluster.metadata;
  const count = entries.filter(({ metadata }) => metadata.labels?.[CLUSTER_ID_LABEL] === uid).length;
  if (count < WARNING_AT) return [];
  const message = `${keyOfObject(cluster)} has ${count} LedgerEntries. New records are refused at ${RECORDS_STOP_AT}, and locks at ${QUOTAS.entries.cluster}.`;
  return [(count >= RECORDS_STOP_AT ? failure : warning)('ledger', message, `${PURGE_ADVICE}.`)];
}
