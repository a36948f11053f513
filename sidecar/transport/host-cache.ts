import { lookup } from 'node:dns';

const FRESH_MS = 1000;
export const MAX_HOSTS = 4096;
/** Callers that wait for a name's first answer. Further ones hear nothing, as if their datagram were lost. */
export const MAX_WAITING = 64;

type Use = (addresses: string[]) => void;

/** The addresses of members that advertise a name. An old answer serves while the resolver is slow or down. */
export class HostCache {
  readonly #onError: (error: Error) => void;
  readonly #hosts = new Map<string, { addresses?: string[]; askAtMs: number; waiting: Use[] }>();

  constructor(onError: (error: Error) => void) {
    this.#onError = onError;
  }

  find(name: string, use: Use): void {
    const host = this.#hosts.get(name) ?? { askAtMs: 0, waiting: [] };
    this.#hosts.set(name, host);
    const [oldest = ''] = this.#hosts.keys();
    if (this.#hosts.size > MAX_HOSTS) this.#hosts.delete(oldest);
    if (host.addresses) use(host.addresses);
    else if (host.waiting.length < MAX_WAITING) host.waiting.push(use);
    if (performance.now() < host.askAtMs) return;

    host.askAtMs = Infinity;
    lookup(name, { all: true }, (error, found) => {
      host.askAtMs = performance.now() + FRESH_MS;
      if (error) this.#onError(error);
      host.addresses = error ? (host.addresses ?? []) : found.map(({ address }) => address);
      for (const waiting of host.waiting.splice(0)) waiting(host.addresses);
    });
  }
}
