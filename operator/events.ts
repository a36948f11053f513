import { randomBytes } from 'node:crypto';
import { messageOf } from '../sidecar/errors/user-error.ts';
import type { Logger } from '../sidecar/telemetry/logger.ts';
import type { Tally } from '../sidecar/telemetry/metrics.ts';
import { instant } from './cluster/status-schema.ts';
import type { Kube } from './kube/kube.ts';
import { CLUSTERS, EVENTS, type Cluster } from './kube/resources.ts';

/** Within one window, a Cluster gets this many Events at most, and each warning once. */
export const WINDOW_MS = 5 * 60_000;
export const MAX_PER_WINDOW = 30;
export const MAX_MESSAGE_LENGTH = 1024;

/** What `kubectl describe` shows under Events. */
export interface Notice {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

/** Writes Events about Clusters. They are a courtesy: one that cannot be written is only logged. */
export class Events {
  readonly #kube: Pick<Kube, 'write'>;
  readonly #results: Tally;
  readonly #log: Logger;
  /** By the Cluster's UID. */
  readonly #messages = new Map<string, string[]>();
  #windowEndsAtMs = 0;

  constructor(kube: Pick<Kube, 'write'>, results: Tally, log: Logger) {
    this.#kube = kube;
    this.#results = results;
    this.#log = log;
  }

  async record({ metadata: { namespace, name, uid } }: Cluster, notice: Notice): Promise<void> {
    if (!this.#admits(uid, notice)) return this.#results.add('dropped');
    const now = instant(Date.now());
    const object = {
      metadata: { namespace, name: `${name}.${Date.now().toString(16)}${randomBytes(3).toString('hex')}` },
      involvedObject: { apiVersion: CLUSTERS.apiVersion, kind: CLUSTERS.kind, namespace, name, uid },
      ...notice,
      message: notice.message.slice(0, MAX_MESSAGE_LENGTH),
      source: { component: 'ringside-operator' },
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    };
    try {
      await this.#kube.write({ verb: 'create', resource: EVENTS, object });
      this.#results.add('written');
    } catch (error) {
      this.#results.add('failed');
      this.#log.warn({ namespace, name, error: messageOf(error) }, 'cannot write an Event');
    }
  }

  #admits(uid: string, { type, message }: Notice): boolean {
    if (performance.now() >= this.#windowEndsAtMs) {
      this.#messages.clear();
      this.#windowEndsAtMs = performance.now() + WINDOW_MS;
    }
    const messages = this.#messages.get(uid) ?? [];
    if (messages.length >= MAX_PER_WINDOW || (type === 'Warning' && messages.includes(message))) return false;
    this.#messages.set(uid, [...messages, message]);
    return true;
  }
}
