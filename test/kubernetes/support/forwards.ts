import { expect, vi } from 'vitest';
import { Process } from '../../support/process.ts';
import type { Namespace } from './namespace.ts';

/** The localhost ports of pods, reached by `kubectl port-forward`. That works in a pod that is cut off, too. */
export class Forwards {
  readonly #namespace: Namespace;
  readonly #byPod = new Map<string, { process: Process; url: string }>();

  constructor(namespace: Namespace) {
    this.#namespace = namespace;
  }

  /** Those of pods that have gone stay, and fail. */
  get urls(): string[] {
    return [...this.#byPod.values()].map(({ url }) => url);
  }

  /** Opens it, or opens it anew. */
  async open(pod: string): Promise<string> {
    const process = new Process([
      'kubectl',
      'port-forward',
      `--namespace=${this.#namespace.name}`,
      pod,
      ':7400',
    ]);
    await vi.waitFor(() => expect(process.stdout).toMatch(/Forwarding from 127.0.0.1:\d+ /), {
      timeout: 30_000,
    });
    const url = `http://${/127.0.0.1:\d+/.exec(process.stdout)?.[0]}`;
    const earlier = this.#byPod.get(pod);
    this.#byPod.set(pod, { process, url });
    await earlier?.process.end();
    return url;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#byPod.values()].map(({ process }) => process.end()));
  }
}
