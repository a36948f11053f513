import { formatKeyring, parseKeyring, type Keyring } from '../../sidecar/crypto/keyring.ts';
import { messageOf } from '../../sidecar/errors/user-error.ts';
import { CONFIG_FILE, KEYRING_FILE } from '../cluster/names.ts';
import { readSpec } from '../cluster/read-spec.ts';
import type { PatchOperation } from '../kube/kube.ts';
import { CLUSTERS, SECRETS, type Cluster, type Secret } from '../kube/resources.ts';
import { secretFile, toBase64 } from '../kube/secret-data.ts';
import { ownershipFault, planCreation, planRepair, type ObjectPlan } from './owned-object.ts';

export interface SecretPlan extends ObjectPlan {
  /** The keyring that is stored now. Never one that is only planned, since that write may lose a race. */
  keyring?: Keyring;
}

/** `spareKeyring` is used only where there is none: a stored keyring is never replaced, even if damaged. */
export function planSecret(cluster: Cluster, secret: Secret | undefined, spareKeyring: Keyring): SecretPlan {
  const foreign = secret && ownershipFault(cluster, SECRETS, secret);
  if (foreign) return { fault: foreign };

  const stored = secret ? readKeyring(secret) : {};
  const reading = readSpec(cluster);
  // The Secret keeps the last valid config, so that a sidecar which restarts can still start.
  if (!reading.isValid) return { ...stored, fault: { reason: 'InvalidSpec', message: reading.fault } };

  const data = {
    [KEYRING_FILE]: toBase64(formatKeyring(spareKeyring)),
    ...secret?.data,
    [CONFIG_FILE]: toBase64(formatConfig(cluster)),
  };
  if (!secret) return planCreation(cluster, SECRETS, { type: 'Opaque', data });
  const isCurrent = Object.entries(data).every(([name, value]) => secret.data?.[name] === value);
  const changes: PatchOperation[] = isCurrent ? [] : [{ op: 'add', path: '/data', value: data }];
  return { ...stored, write: planRepair(cluster, SECRETS, secret, changes) };
}

function readKeyring(secret: Secret): Pick<SecretPlan, 'keyring' | 'fault'> {
  const { name } = secret.metadata;
  const text = secretFile(secret, KEYRING_FILE);
  if (text === undefined) {
    return { fault: { reason: 'Provisioning', message: `The Secret ${name} has no keyring yet.` } };
  }
  try {
    return { keyring: parseKeyring(text, `in the Secret ${name}`) };
  } catch (error) {
    const message = `Restore ${KEYRING_FILE}, or delete the Secret to get a new one: ${messageOf(error)}`;
    return { fault: { reason: 'InvalidKeyring', message } };
  }
}

/** A whole Cluster, since members take the cluster id from its UID. */
function formatConfig({ metadata: { name, uid }, spec = {} }: Cluster): string {
  const { apiVersion, kind } = CLUSTERS;
  return `${JSON.stringify({ apiVersion, kind, metadata: { name, uid }, spec }, null, 2)}\n`;
}
