/** A Cluster's keyring and the state of its rotation. One Secret holds both, so one write changes both. */
import * as z from 'zod';
import { parseJson } from '../../sidecar/config/json.ts';
import { formatKeyring, parseKeyring, type Keyring } from '../../sidecar/crypto/keyring.ts';
import { NewerFormatError, UserError } from '../../sidecar/errors/user-error.ts';
import { KEYRING_FILE, ROTATION_FILE } from '../cluster/names.ts';
import { ROTATION_STEPS } from '../cluster/status-schema.ts';
import { secretFile, toBase64, type SecretFiles } from '../kube/secret-data.ts';

const ROTATION_VERSION = 1;
/** The last instant that RFC 3339 can write, less the longest schedule. */
const unixMs = z.int().min(0).max(Date.UTC(9980, 0));

const rotationSchema = z.object({
  version: z.literal(ROTATION_VERSION),
  step: z.enum(ROTATION_STEPS),
  stepStartedAtMs: unixMs,
  keyCreatedAtMs: unixMs,
  /** The last value of the rotate annotation that has started a rotation, and the last whose rotation is over. */
  request: z.string().optional(),
  completedRequest: z.string().optional(),
  /** By id, the keyring at which this rotation ends. */
  target: z.object({ primary: z.string(), keys: z.array(z.string()) }).optional(),
});

export type Rotation = z.output<typeof rotationSchema>;

export interface StoredKeys {
  keyring: Keyring;
  rotation: Rotation;
}

/** A request that is older than the keyring needs no rotation. */
export function firstRotation(request: string | undefined, nowMs: number): Rotation {
  const times = { stepStartedAtMs: nowMs, keyCreatedAtMs: nowMs };
  return { version: ROTATION_VERSION, step: 'Idle', ...times, request, completedRequest: request };
}

/** The parts that can be used, and why the keyring cannot. Throws a UserError for a later release's files. */
export function readStoredKeys(
  secret: SecretFiles | undefined,
  source: string,
): Partial<StoredKeys> & { damage?: string } {
  const [keyringText, rotationText] = [KEYRING_FILE, ROTATION_FILE].map((name) => secretFile(secret, name));
  const document = parseJson(rotationText ?? '');
  const version = z.object({ version: z.number() }).safeParse(document).data?.version ?? ROTATION_VERSION;
  if (version > ROTATION_VERSION) {
    throw new NewerFormatError(
      `${ROTATION_FILE} ${source} has version ${version}, and this Ringside reads version ${ROTATION_VERSION}; upgrade Ringside`,
    );
  }
  const rotation = rotationSchema.safeParse(document).data;
  try {
    return { rotation, keyring: keyringText === undefined ? undefined : parseKeyring(keyringText, source) };
  } catch (error) {
    if (error instanceof NewerFormatError || !(error instanceof UserError)) throw error;
    return { rotation, damage: error.message };
  }
}

export function isRotating(secret: SecretFiles | undefined): boolean {
  const rotation = rotationSchema.safeParse(parseJson(secretFile(secret, ROTATION_FILE) ?? '')).data;
  return rotation !== undefined && rotation.step !== 'Idle';
}

export function storedKeysData({ keyring, rotation }: StoredKeys): Record<string, string> {
  return {
    [KEYRING_FILE]: toBase64(formatKeyring(keyring)),
    [ROTATION_FILE]: toBase64(`${JSON.stringify(rotation, null, 2)}\n`),
  };
}
