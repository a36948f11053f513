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
    };

export type WatchEvent<Item> =
  | { type: 'changed' | 'deleted'; item: Item; resourceVersion: string }
  | { type: 'bookmark'; resourceVersion: string };

export interface Selection {
  labelSelector?: string | undefined;
  signal: AbortSignal;
}

export interface Kube {
  /** Nothing if there is no such object. */
  get<Item extends KubeObject>(resource: Resource<Item>, name: ObjectName): Promise<Item | undefined>;
  /** In every namespace. */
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

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** Whether a write lost a race, so that reading again will mend it. */
export function isConflict(error: unknown): boolean {
  return error instanceof KubeError && error.status === 409;
}
