import type { StoredKeys } from '../rotation/stored-keys.ts';

/** The keys that each Cluster's Secret last held. With them, a Secret that is deleted or damaged splits no ring. */
export class LastKeys {
  readonly #byCluster = new Map<string, { uid: string; keys: StoredKeys }>();

  recall(key: string, uid: string): StoredKeys | undefined {
    const last = this.#byCluster.get(key);
    return last?.uid === uid ? last.keys : undefined;
  }

  remember(key: string, uid: string, keys: StoredKeys): void {
    this.#byCluster.set(key, { uid, keys });
  }

  forget(key: string): void {
    this.#byCluster.delete(key);
  }
}
