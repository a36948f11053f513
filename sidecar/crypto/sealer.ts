/**
 * A datagram is a clear header, which is the associated data, and then the sealed rest:
 *
 *     magic (1) | version (1) | cipher (1) | key fingerprint (4) | session (12) | counter (6)
 *     sealed: recipient instance (8) | payload | tag (16)
 *
 * A session is random for each process and has a key of its own. So the counter alone is the nonce,
 * and cannot repeat under one key, however short the cipher's nonce and however many members send.
 */
import { createHmac, randomBytes } from 'node:crypto';
import type { CipherName } from '../config/spec.ts';
import { CIPHERS, TAG_BYTES, type Cipher } from './ciphers.ts';
import { FINGERPRINT_BYTES, type ClusterKey, type ClusterKeys } from './cluster-keys.ts';
import { ReplayWindow } from './replay-window.ts';

const MAGIC = 0xb5;
const VERSION = 1;
const SESSION_BYTES = 12;
const COUNTER_BYTES = 6;
const INSTANCE_BYTES = 8;
const CIPHER_AT = 2;
const FINGERPRINT_AT = 3;
const SESSION_AT = FINGERPRINT_AT + FINGERPRINT_BYTES;
const COUNTER_AT = SESSION_AT + SESSION_BYTES;
const HEADER_BYTES = COUNTER_AT + COUNTER_BYTES;
const OVERHEAD_BYTES = HEADER_BYTES + INSTANCE_BYTES + TAG_BYTES;
export const MAX_SESSIONS = 16_384;
const SESSION_IDLE_MS = 3_600_000;

export const MAX_DATAGRAM_BYTES = 1200;
export const MAX_PAYLOAD_BYTES = MAX_DATAGRAM_BYTES - OVERHEAD_BYTES;

/** The recipient of what is sent to a multicast group. */
export const ANY_INSTANCE = '00'.repeat(INSTANCE_BYTES);

export const REJECTIONS = [
  'oversized',
  'truncated',
  'foreign',
  'unknown_version',
  'unknown_cipher',
  'unknown_key',
  'corrupt',
  'misaddressed',
  'replayed',
] as const;
export type Rejection = (typeof REJECTIONS)[number];

/** A session's key, with what it was derived from. */
interface SessionKey {
  clusterKey: ClusterKey;
  cipher: Cipher;
  bytes: Uint8Array;
}

export function randomInstance(): string {
  return randomBytes(INSTANCE_BYTES).toString('hex');
}

/** Seals and opens the datagrams of one instance. */
export class Sealer {
  cipher: CipherName;
  readonly #keys: ClusterKeys;
  readonly #instance: string;
  readonly #session = randomBytes(SESSION_BYTES);
  #counter = 0;
  #sendingKey: SessionKey | undefined;
  /** Authenticated senders only, least recently heard first. */
  readonly #sessions = new Map<string, { key: SessionKey; window: ReplayWindow; heardAtMs: number }>();

  /** `instance` is the recipient whose datagrams `open` accepts. */
  constructor(keys: ClusterKeys, cipher: CipherName, instance: string) {
    this.#keys = keys;
    this.cipher = cipher;
    this.#instance = instance;
  }

  seal(recipient: string, payload: Uint8Array): Buffer {
    if (payload.length > MAX_PAYLOAD_BYTES)
      throw new RangeError(`${payload.length} bytes overflow a datagram`);
    const address = Buffer.from(recipient, 'hex');
    if (address.length !== INSTANCE_BYTES) throw new RangeError(`${recipient} is not an instance`);
    const cipher = CIPHERS[this.cipher];
    const key = (this.#sendingKey = sessionKey(this.#sendingKey, this.#keys.primary, cipher, this.#session));
    const header = Buffer.allocUnsafe(HEADER_BYTES);
    header.set([MAGIC, VERSION, cipher.wireId]);
    header.write(key.clusterKey.fingerprint, FINGERPRINT_AT, 'hex');
    header.set(this.#session, SESSION_AT);
    header.writeUIntBE(this.#counter++, COUNTER_AT, COUNTER_BYTES);
    const plaintext = Buffer.concat([address, payload]);
    return Buffer.concat([header, cipher.seal(key.bytes, nonceOf(header, cipher), header, plaintext)]);
  }

  /** The payload, or why there is none. */
  open(datagram: Buffer, nowMs: number): Buffer | Rejection {
    if (datagram.length > MAX_DATAGRAM_BYTES) return 'oversized';
    if (datagram.length < OVERHEAD_BYTES) return 'truncated';
    if (datagram[0] !== MAGIC) return 'foreign';
    if (datagram[1] !== VERSION) return 'unknown_version';
    const cipher = Object.values(CIPHERS).find(({ wireId }) => wireId === datagram[CIPHER_AT]);
    if (!cipher) return 'unknown_cipher';
    const clusterKey = this.#keys.find(datagram.toString('hex', FINGERPRINT_AT, SESSION_AT));
    if (!clusterKey) return 'unknown_key';

    const header = datagram.subarray(0, HEADER_BYTES);
    const sessionId = header.toString('hex', SESSION_AT, COUNTER_AT);
    const known = this.#sessions.get(sessionId);
    const key = sessionKey(known?.key, clusterKey, cipher, header.subarray(SESSION_AT, COUNTER_AT));
    let plaintext: Buffer;
    try {
      const sealed = datagram.subarray(HEADER_BYTES);
      plaintext = Buffer.from(cipher.open(key.bytes, nonceOf(header, cipher), header, sealed));
    } catch {
      return 'corrupt';
    }
    if (plaintext.toString('hex', 0, INSTANCE_BYTES) !== this.#instance) return 'misaddressed';
    const window = known?.window ?? new ReplayWindow();
    if (!window.admit(header.readUIntBE(COUNTER_AT, COUNTER_BYTES))) return 'replayed';

    this.#sessions.delete(sessionId);
    this.#sessions.set(sessionId, { key, window, heardAtMs: nowMs });
    this.#forgetOldSessions(nowMs);
    return plaintext.subarray(INSTANCE_BYTES);
  }

  /** A replay from a forgotten session opens once, and membership then ignores it as late. */
  #forgetOldSessions(nowMs: number): void {
    for (const [id, { heardAtMs }] of this.#sessions) {
      if (this.#sessions.size <= MAX_SESSIONS && nowMs - heardAtMs < SESSION_IDLE_MS) return;
      this.#sessions.delete(id);
    }
  }
}

function sessionKey(
  cached: SessionKey | undefined,
  clusterKey: ClusterKey,
  cipher: Cipher,
  session: Uint8Array,
): SessionKey {
  if (cached?.clusterKey === clusterKey && cached.cipher === cipher) return cached;
  const mac = createHmac('sha256', clusterKey.datagramKey)
    .update(Uint8Array.of(cipher.wireId))
    .update(session);
  return { clusterKey, cipher, bytes: mac.digest().subarray(0, cipher.keyBytes) };
}

function nonceOf(header: Buffer, cipher: Cipher): Uint8Array {
  const nonce = new Uint8Array(cipher.nonceBytes);
  nonce.set(header.subarray(COUNTER_AT), cipher.nonceBytes - COUNTER_BYTES);
  return nonce;
}
