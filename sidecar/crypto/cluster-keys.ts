import { hkdfSync } from 'node:crypto';
import type { Keyring } from './keyring.ts';

export const FINGERPRINT_BYTES = 4;

/** What one key of the keyring becomes within one cluster. Its secret is never used directly. */
export interface ClusterKey {
  /** The id in the keyring, for people. It never goes on the wire in clear. */
  readonly id: string;
  /** Names the key on the wire, in hex. It differs between clusters that share a keyring. */
  readonly fingerprint: string;
  readonly datagramKey: Buffer;
  readonly linkKey: Buffer;
  readonly proofKey: Buffer;
}

/** The keys in force, derived from a keyring and a cluster id with HKDF-SHA-256 (RFC 5869). */
export class ClusterKeys {
  readonly #clusterId: string;
  readonly #listeners = new Set<() => void>();
  #keys: readonly [ClusterKey, ...ClusterKey[]];

  constructor(keyring: Keyring, clusterId: string) {
    this.#clusterId = clusterId;
    this.#keys = this.#derive(keyring);
  }

  get primary(): ClusterKey {
    return this.#keys[0];
  }

  /** The primary comes first. */
  get all(): readonly ClusterKey[] {
    return this.#keys;
  }

  find(fingerprint: string): ClusterKey | undefined {
    return this.#keys.find((key) => key.fingerprint === fingerprint);
  }

  replace(keyring: Keyring): void {
    this.#keys = this.#derive(keyring);
    for (const listener of this.#listeners) listener();
  }

  /** Returns the function that ends the subscription. */
  onReplace(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  #derive(keyring: Keyring): [ClusterKey, ...ClusterKey[]] {
    const keys = keyring.keys.map(({ id, secret }): ClusterKey => {
      const expand = (purpose: string, bytes: number): Buffer =>
        Buffer.from(
          hkdfSync('sha256', Buffer.from(secret, 'base64'), this.#clusterId, `ringside v1 ${purpose}`, bytes),
        );
      return {
        id,
        fingerprint: expand('fingerprint', FINGERPRINT_BYTES).toString('hex'),
        datagramKey: expand('datagram', 32),
        linkKey: expand('link', 32),
        proofKey: expand('proof', 32),
      };
    });
    const primary = keys.find((key) => key.id === keyring.primary);
    if (!primary) throw new Error('the keyring lacks its primary key');
    return [primary, ...keys.filter((key) => key !== primary)];
  }
}
