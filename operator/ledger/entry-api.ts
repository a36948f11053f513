import * as z from 'zod';
import { Problem } from '../../sidecar/errors/problem.ts';
import { codeOf, messageOf } from '../../sidecar/errors/user-error.ts';
import { unavailable } from '../../sidecar/ledger/backend.ts';
import type { Put, Register, WriteOutcome } from '../../sidecar/ledger/ledger.ts';
import { MANAGED_BY } from '../cluster/names.ts';
import { pathOf, type Call, type KubeClient } from '../kube/client.ts';
import { KubeError } from '../kube/kube.ts';
import {
  CLUSTER_ID_LABEL,
  ENTRIES,
  clusterIdOf,
  entryFor,
  entryName,
  readEntry,
  unreadable,
  versionOf,
  type Owner,
} from './entry.ts';

/** With the longest wait for a rate, just inside a member's deadline, so that the member hears the cause. */
const API_TIMEOUT_MS = 2400;

const listSchema = z.object({
  metadata: z.object({ resourceVersion: z.string() }),
  items: z.array(ENTRIES.schema).nullable(),
});

/** Which entries a Cluster had at one revision. */
export interface Census {
  revision: number;
  /** By name. */
  versions: Map<string, number>;
}

type Unapplied = Exclude<WriteOutcome, { outcome: 'done' }>;

/** The ledger's requests to the API server. No read names a resourceVersion, so each is linearizable. */
export class EntryApi {
  readonly #kube: KubeClient;

  constructor(kube: KubeClient) {
    this.#kube = kube;
  }

  async get({ namespace, uid }: Owner, key: string): Promise<Register | undefined> {
    const name = entryName(uid, key);
    let answer: unknown;
    try {
      answer = await this.#call({ verb: 'get', path: pathOf(ENTRIES, namespace, name) });
    } catch (error) {
      if (isAbout(name, error) && error.status === 404) return undefined;
      throw refusalOf(error);
    }
    const register = readEntry(ENTRIES.schema.parse(answer));
    if (!register) throw unreadable(name);
    return register;
  }

  async census({ namespace, uid }: Owner): Promise<Census> {
    const { metadata, items } = await this.#call({
      verb: 'list',
      resource: { ...ENTRIES, isMetadataOnly: true },
      path: pathOf(ENTRIES, namespace),
      query: { labelSelector: `${CLUSTER_ID_LABEL}=${uid}` },
    }).then(
      (answer) => listSchema.parse(answer),
      (error: unknown) => Promise.reject(refusalOf(error)),
    );
    const own = (items ?? []).map((item) => item.metadata).filter(({ name }) => clusterIdOf(name) === uid);
    return {
      revision: versionOf(metadata.resourceVersion),
      versions: new Map(own.map(({ name, resourceVersion }) => [name, versionOf(resourceVersion)])),
    };
  }

  async put(owner: Owner, put: Put): Promise<WriteOutcome> {
    const name = entryName(owner.uid, put.key);
    const target =
      put.expected === 'absent'
        ? ({ verb: 'create', path: pathOf(ENTRIES, owner.namespace) } as const)
        : ({
            verb: 'patch',
            path: pathOf(ENTRIES, owner.namespace, name),
            contentType: 'application/merge-patch+json',
          } as const);
    try {
      const answer = await this.#call({
        ...target,
        body: entryFor(owner, put),
        query: { fieldManager: MANAGED_BY },
      });
      return { outcome: 'done', version: versionOf(ENTRIES.schema.parse(answer).metadata.resourceVersion) };
    } catch (error) {
      return outcomeOf(name, error);
    }
  }

  /** Nothing if the API server took it. Its answer has no version. */
  async delete({ namespace, uid }: Owner, key: string, expected: number): Promise<Unapplied | undefined> {
    const name = entryName(uid, key);
    const body = { preconditions: { resourceVersion: String(expected) } };
    return this.#call({ verb: 'delete', path: pathOf(ENTRIES, namespace, name), body }).then(
      () => undefined,
      (error: unknown) => outcomeOf(name, error),
    );
  }

  #call(call: Pick<Call, 'verb' | 'path'> & Partial<Call>): Promise<unknown> {
    return this.#kube.call({ resource: ENTRIES, timeoutMs: API_TIMEOUT_MS, ...call });
  }
}

/** A 404 may also mean that the CRD or the namespace is missing. */
function isAbout(name: string, error: unknown): error is KubeError {
  return error instanceof KubeError && error.message.includes(`"${name}"`);
}

/** Throws if the write certainly had no effect. After a 5xx or a silence, it may have. */
function outcomeOf(name: string, error: unknown): Unapplied {
  if (isAbout(name, error) && [404, 409].includes(error.status)) return { outcome: 'conflict' };
  const isCertain =
    error instanceof KubeError
      ? error.status < 500 && ![408, 499].includes(error.status)
      : error instanceof Error &&
        ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN'].includes(codeOf(error.cause) ?? '');
  if (isCertain) throw refusalOf(error);
  return { outcome: 'unknown', cause: messageOf(error) };
}

function refusalOf(error: unknown): Problem {
  const detail = messageOf(error);
  const status = error instanceof KubeError ? error.status : undefined;
  if (status === 429) return new Problem('overloaded', detail);
  if (status === 403 && detail.includes('exceeded quota')) return new Problem('store_full', detail);
  return unavailable(status === 404 ? `${detail}; is the CRD ledgerentries.ringside.dev installed?` : detail);
}
