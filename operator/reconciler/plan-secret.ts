import type { Keyring } from '../../sidecar/crypto/keyring.ts';
import { messageOf } from '../../sidecar/errors/user-error.ts';
import { CONFIG_FILE, KEYRING_FILE, ownedName } from '../cluster/names.ts';
import type { Notice } from '../events.ts';
import type { PatchOperation } from '../kube/kube.ts';
import { CLUSTERS, SECRETS, type Cluster, type Secret } from '../kube/resources.ts';
import { toBase64 } from '../kube/secret-data.ts';
import { holds } from '../rotation/acknowledgements.ts';
import { keySourceOf, type KeySource } from '../rotation/key-source.ts';
import { firstRotation, readStoredKeys, storedKeysData, type StoredKeys } from '../rotation/stored-keys.ts';
import type { SecretFacts } from './observe.ts';
import { ownershipFault, planCreation, planRepair, type Change, type ObjectPlan } from './owned-object.ts';

export interface SecretPlan extends ObjectPlan {
  /** What is stored, or last was. Never keys that are only planned, since that write may lose a race. */
  keys?: StoredKeys | undefined;
  source: KeySource;
}

/** Makes and repairs the Secret. It never rotates, and uses `spare` only where no keyring is known. */
export function planSecret(facts: SecretFacts, nowMs: number, spare: Keyring): SecretPlan {
  const { cluster, reading, secret, lastKeys } = facts;
  const source: KeySource = reading.isValid
    ? keySourceOf(cluster, reading.spec, facts.userSecret)
    : { kind: 'generated', request: undefined, everyMs: undefined };
  const foreign = secret && ownershipFault(cluster, SECRETS, secret);
  if (foreign) return { source, fault: foreign };

  const invalid = (message: string): SecretPlan => ({ source, fault: { reason: 'InvalidKeyring', message } });
  let found: ReturnType<typeof readStoredKeys>;
  try {
    found = readStoredKeys(secret, `in the Secret ${ownedName(cluster.metadata.name)}`);
  } catch (error) {
    return invalid(`Nothing was changed: ${messageOf(error)}`);
  }
  if (wouldCutOff(found.keyring, facts)) found = {};
  const request = source.kind === 'generated' ? source.request : undefined;
  const rotation = found.rotation ?? lastKeys?.rotation ?? firstRotation(request, nowMs);
  const keyring = found.keyring ?? lastKeys?.keyring;
  const keys = keyring && { keyring, rotation };
  // The Secret keeps the last valid config, so that a sidecar which restarts can still start.
  if (!reading.isValid) return { source, keys, fault: { reason: 'InvalidSpec', message: reading.fault } };
  if (!keys && found.damage) {
    return invalid(`Restore ${KEYRING_FILE}, or delete the Secret to get a new one: ${found.damage}`);
  }
  if (!keys && source.kind === 'unusable') return invalid(source.message);

  const first = source.kind === 'user' ? source.keyring : spare;
  const data = {
    ...secret?.data,
    ...(found.keyring && found.rotation ? {} : storedKeysData(keys ?? { keyring: first, rotation })),
    [CONFIG_FILE]: toBase64(formatConfig(cluster)),
  };
  if (!secret) {
    const { write, fault } = planCreation(cluster, SECRETS, { type: 'Opaque', data });
    return { source, keys, write, fault: keys ? undefined : fault };
  }
  const isCurrent = Object.entries(data).every(([name, value]) => secret.data?.[name] === value);
  const changes: PatchOperation[] = isCurrent ? [] : [{ op: 'add', path: '/data', value: data }];
  return { source, keys, write: planRepair(cluster, SECRETS, secret, changes) };
}

/** Whether somebody has put in a keyring that cannot talk to the one that members are running with. */
function wouldCutOff(found: Keyring | undefined, { lastKeys, reports }: SecretFacts): boolean {
  if (!found || !lastKeys || (opens(found, lastKeys.keyring) && opens(lastKeys.keyring, found))) return false;
  // A replica that has missed some steps sees such a leap too, but by then no member has its last keyring.
  return [...(reports?.values() ?? [])].some(
    (report) => report.state === 'reporting' && holds(report.status, lastKeys.keyring),
  );
}

function opens(receiver: Keyring, sender: Keyring): boolean {
  const sealing = sender.keys.find(({ id }) => id === sender.primary);
  return receiver.keys.some(({ secret }) => secret === sealing?.secret);
}

/** Fails with a conflict unless the Secret is still as it was observed, so no step is taken twice. */
export function planKeysWrite(
  secret: Secret,
  { keys, notice }: { keys: StoredKeys; notice: Notice },
): Change {
  const operations: PatchOperation[] = [
    { op: 'add', path: '/data', value: { ...secret.data, ...storedKeysData(keys) } },
  ];
  return { verb: 'patch', resource: SECRETS, object: secret, operations, notices: [notice] };
}

/** A whole Cluster, since members take the cluster id from its UID. */
function formatConfig({ metadata: { name, uid }, spec = {} }: Cluster): string {
  const { apiVersion, kind } = CLUSTERS;
  return `${JSON.stringify({ apiVersion, kind, metadata: { name, uid }, spec }, null, 2)}\n`;
}
