import { afterAll, beforeAll, beforeEach, expect, vi } from 'vitest';
import { Namespace } from './namespace.ts';

/** A namespace that lasts as long as the enclosing suite, and is described when a test fails. */
export function useNamespace(): Namespace {
  const namespace = new Namespace();
  beforeAll(() => namespace.create());
  beforeEach(({ onTestFailed }) => onTestFailed(() => namespace.printDiagnosis()));
  afterAll(() => namespace.delete());
  return namespace;
}

export async function expectConverged(namespace: Namespace, cluster: string, size: number): Promise<void> {
  const wanted = { READY: 'True', MEMBERS: `${size}/${size}`, CONVERGED: 'True' };
  // Not `expect.poll`, which cannot be used in a hook.
  await vi.waitFor(async () => expect(await namespace.row(cluster)).toMatchObject(wanted), {
    timeout: 90_000,
    interval: 500,
  });
}
