/** All that the operator asks of the API server. Every call has a deadline. */
import type { KubeObject, Resource } from './resources.ts';

export interface ObjectName {
  namespace?: string | undefined;
  name: string;
}

/** One step of a JSON Patch (RFC 6902). `add` also replaces a field that exists. */
export interface PatchOperation {
  op: 'add' | 'replace';
  path: string;
  value: unknown;
}

/** A write is data, so that a pure plan can ask for one. */
export type Write =
  | { verb: 'create'; resource: Resource; object: { metadata: ObjectName } }
  | {
      verb: 'patch';
      resource: Resource;
      /** The write fails with a conflict unless the object is still at this version. */
      object: KubeObject;
      subresource?: 'status';
      operations: PatchOperation[];
    }
  /** Whatever else has changed in the object. */
  | { verb: 'annotate'; resource: Resource; object: KubeObject; annotations: Record<string, string> }
  | { verb: 'delete'; resource: Resource; object: KubeObject };

export type WatchEvent<Item> =
  | { type: 'changed' | 'deleted'; item: Item; resourceVersion: string }
  | { type: 'bookmark'; resourceVersion: string };

export interface Selection {
  /** Without it, every namespace. */
  namespace?: string | undefined;
  labelSelector?: string | undefined;
  signal?: AbortSignal | undefined;
}

export interface Kube {
  /** Nothing if there is no such object. */
  get<Item extends KubeObject>(resource: Resource<Item>, name: ObjectName): Promise<Item | undefined>;
  list<Item extends KubeObject>(
    resource: Resource<Item>,
    selection: Selection,
  ): Promise<{ items: Item[]; resourceVersion: string }>;
  /** Changes since `resourceVersion`. It ends within a minute, and the caller watches again. */
  watch<Item extends KubeObject>(
    resource: Resource<Item>,
    selection: Selection,
    resourceVersion: string,
  ): AsyncIterable<WatchEvent<Item>>;
  write(write: Write): Promise<void>;
}

/** The API server's refusal. */
export class KubeError extends Error {
  readonly status: number;
  /** How long the server asked to be left alone. */
  readonly retryAfterMs: number;

  constructor(status: number, message: string, retryAfterMs = 0) {
    super(message);
    this.status = status;
    this.retryAfterMs = retryAfterMs;
  }
}

/** Whether a write lost a race with a change or a deletion, so that reading again will mend it. */
export function isConflict(error: unknown): boolean {
  return error instanceof KubeError && (error.status === 409 || error.status === 404);
}
