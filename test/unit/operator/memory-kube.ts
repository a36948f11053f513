import { KubeError, type Write } from '../../../operator/kube/kube.ts';
import { metadata, patched } from './objects.ts';

/** One object of each kind and name, with the API server's rules for conflicts. */
export class MemoryKube {
  readonly writes: Write[] = [];
  readonly #objects = new Map();

  put(resource, object): void {
    this.#objects.set(`${resource.kind}/${object.metadata.name}`, object);
  }

  remove(resource, name: string): void {
    this.#objects.delete(`${resource.kind}/${name}`);
  }

  async get(resource, { name }) {
    return this.#objects.get(`${resource.kind}/${name}`);
  }

  async write(write: Write): Promise<void> {
    const { name } = write.object.metadata;
    const current = this.#objects.get(`${write.resource.kind}/${name}`);
    const expected = write.verb === 'patch' ? write.object.metadata.resourceVersion : undefined;
    if (current?.metadata.resourceVersion !== expected) throw new KubeError(409, 'conflict');
    const next = write.verb === 'patch' ? patched(current, write.operations) : write.object;
    const resourceVersion = String(Number(expected ?? 0) + 1);
    this.put(write.resource, { ...next, metadata: metadata(name, { ...next.metadata, resourceVersion }) });
    this.writes.push(write);
  }
}
