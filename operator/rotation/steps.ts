/**
 * Add, promote, retire. Members that are one step apart can always talk, so a step may follow only
 * when every member has the one before. All state is in `StoredKeys`, so any replica can go on.
 */
import { MAX_KEYS, type Keyring } from '../../sidecar/crypto/keyring.ts';
import type { KeySource } from './key-source.ts';
import type { StoredKeys } from './stored-keys.ts';

type Key = Keyring['keys'][number];

/** Room for a dash and a spare key's id. */
export const MAX_RENAMED_ID_LENGTH = 50;

/** The keys with the first step taken, if a rotation is wanted; or why one is wanted and cannot start. */
export function startRotation(
  { keyring, rotation }: StoredKeys,
  source: KeySource,
  nowMs: number,
  spare: Keyring,
): StoredKeys | { refusal: string } | undefined {
  if (source.kind === 'unusable') return { refusal: source.message };
  const request = (source.kind === 'generated' ? source.request : undefined) ?? rotation.request;
  const isDue = nowMs >= (dueAtMs({ keyring, rotation }, source) ?? Infinity);
  if (source.kind === 'generated' && request === rotation.request && !isDue) return undefined;

  const wanted = underKnownIds(source.kind === 'user' ? source.keyring : spare, keyring, spare.primary);
  const added = wanted.keys.filter(({ id }) => !keyring.keys.some((key) => key.id === id));
  const isSame =
    wanted.primary === keyring.primary &&
    keyring.keys.every(({ id }) => wanted.keys.some((key) => key.id === id));
  if (isSame && added.length === 0) return undefined;
  if (keyring.keys.length + added.length > MAX_KEYS) {
    return { refusal: `The old and the new keyring together have over ${MAX_KEYS} keys. Remove some first.` };
  }
  return {
    keyring: { ...keyring, keys: [...keyring.keys, ...added] },
    rotation: {
      ...rotation,
      step: 'Adding',
      stepStartedAtMs: nowMs,
      keyCreatedAtMs: added.length > 0 ? nowMs : rotation.keyCreatedAtMs,
      request,
      target: { primary: wanted.primary, keys: wanted.keys.map(({ id }) => id) },
    },
  };
}

/** When the schedule starts the next rotation. */
export function dueAtMs({ rotation }: StoredKeys, source: KeySource): number | undefined {
  if (source.kind !== 'generated' || source.everyMs === undefined) return undefined;
  return rotation.keyCreatedAtMs + source.everyMs;
}

/** The keys one step on. Every member must have acknowledged them as they are. */
export function nextStep({ keyring, rotation }: StoredKeys, nowMs: number): StoredKeys {
  const { step, target } = rotation;
  const stepped = { ...rotation, stepStartedAtMs: nowMs };
  // Whoever has edited the keyring meanwhile has taken over.
  const isOnCourse = target && keyring.keys.some(({ id }) => id === target.primary);
  if (isOnCourse && step !== 'Retiring' && (step === 'Adding' || keyring.primary !== target.primary)) {
    return { keyring: { ...keyring, primary: target.primary }, rotation: { ...stepped, step: 'Promoting' } };
  }
  if (isOnCourse && step === 'Promoting') {
    const keys = keyring.keys.filter(({ id }) => id === target.primary || target.keys.includes(id));
    return { keyring: { ...keyring, keys }, rotation: { ...stepped, step: 'Retiring' } };
  }
  const completedRequest = isOnCourse ? rotation.request : rotation.completedRequest;
  return { keyring, rotation: { ...stepped, step: 'Idle', target: undefined, completedRequest } };
}

/**
 * Members acknowledge keys by id, so within a ring one id must mean one secret. A known secret keeps
 * the id that it has, and a new secret under an id that is taken gets `suffix`.
 */
function underKnownIds(wanted: Keyring, known: Keyring, suffix: string): Keyring {
  const idOf = ({ id, secret }: Key): string => {
    const twins = known.keys.filter((key) => key.secret === secret);
    const twin = twins.find((key) => key.id === id) ?? twins[0];
    if (twin) return twin.id;
    return known.keys.some((key) => key.id === id) ? `${id.slice(-MAX_RENAMED_ID_LENGTH)}-${suffix}` : id;
  };
  const primary = wanted.keys.find(({ id }) => id === wanted.primary);
  return {
    ...wanted,
    primary: primary ? idOf(primary) : wanted.primary,
    keys: wanted.keys.map((key) => ({ ...key, id: idOf(key) })),
  };
}
