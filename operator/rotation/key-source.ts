import type { Spec } from '../../sidecar/config/spec.ts';
import { parseKeyring, type Keyring } from '../../sidecar/crypto/keyring.ts';
import { messageOf } from '../../sidecar/errors/user-error.ts';
import { KEYRING_FILE, ROTATE_ANNOTATION } from '../cluster/names.ts';
import { nameSome } from '../cluster/status-schema.ts';
import type { Cluster, Secret } from '../kube/resources.ts';
import { secretFile } from '../kube/secret-data.ts';

/** Where a Cluster's next keys come from. */
export type KeySource =
  | { kind: 'generated'; request: string | undefined; everyMs: number | undefined }
  | { kind: 'user'; secretName: string; keyring: Keyring }
  | { kind: 'unusable'; message: string };

/** `userSecret` is the one that `encryption.secretName` names, if it exists. */
export function keySourceOf(
  cluster: Cluster,
  { encryption }: Spec,
  userSecret: Secret | undefined,
): KeySource {
  const { secretName, rotateEvery: everyMs } = encryption;
  if (secretName === undefined) {
    return {
      kind: 'generated',
      request: cluster.metadata.annotations?.[ROTATE_ANNOTATION] || undefined,
      everyMs,
    };
  }
  const text = secretFile(userSecret, KEYRING_FILE);
  if (text === undefined) {
    const others = nameSome(Object.keys(userSecret?.data ?? {}));
    const fault = userSecret ? `has no ${KEYRING_FILE}${others && `, only ${others}`}` : 'does not exist';
    const remedy = `ringside keygen | kubectl create secret generic ${secretName} --from-file=${KEYRING_FILE}=/dev/stdin`;
    return { kind: 'unusable', message: `The Secret ${secretName} ${fault}. This makes one: ${remedy}` };
  }
  try {
    return { kind: 'user', secretName, keyring: parseKeyring(text, `in the Secret ${secretName}`) };
  } catch (error) {
    return { kind: 'unusable', message: `Mend ${KEYRING_FILE}: ${messageOf(error)}` };
  }
}
