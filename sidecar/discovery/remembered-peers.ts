import { messageOf } from '../errors/user-error.ts';
import type { ThrottledLog } from '../telemetry/throttled-log.ts';
import type { PeersFile } from './peers-file.ts';
import type { SeedSource } from './source.ts';

/** Any one that is still there leads to all the rest. */
export const MAX_PEERS = 32;
const CHECK_MS = 500;
const WRITE_SPACING_MS = 5000;
/** Time for a cluster that restarts as a whole to come together, whichever parts meet first. */
const REUNION_MS = 10 * 60_000;

export interface RememberedPeersOptions {
  file: Pick<PeersFile, 'path' | 'write'>;
  /** What the file held at the start. */
  stored: string[];
  /** The addresses of the other live members. */
  livePeers(): string[];
  warnings: ThrottledLog;
}

/** Keeps some peers' addresses on disk, as seeds for the next start. */
export class RememberedPeers implements SeedSource {
  readonly #options: RememberedPeersOptions;
  readonly #startedAtMs = performance.now();
  #stored: string[];
  #writeFromMs = 0;

  constructor(options: RememberedPeersOptions) {
    this.#options = options;
    this.#stored = options.stored.slice(0, MAX_PEERS);
    setInterval(() => void this.#save(), CHECK_MS).unref();
  }

  /** Old addresses pass to strangers, so a member that has company does not try them for ever. */
  get seeds(): string[] {
    const isRecent = performance.now() - this.#startedAtMs < REUNION_MS;
    return isRecent || this.#options.livePeers().length === 0 ? this.#stored : [];
  }

  async #save(): Promise<void> {
    if (performance.now() < this.#writeFromMs) return;
    const { file, warnings } = this.#options;
    const live = new Set(this.#options.livePeers());
    const stillLive = this.#stored.filter((address) => live.has(address));
    // Those that have gone stay while there is room, or the last member to stop would remember nobody.
    const peers = [...new Set([...stillLive, ...live, ...this.#stored])].slice(0, MAX_PEERS);
    if (peers.every((address) => this.#stored.includes(address))) return;
    this.#writeFromMs = Infinity;
    try {
      await file.write(peers);
      this.#stored = peers;
    } catch (error) {
      const fields = { path: file.path, error: messageOf(error) };
      warnings.warn('peers file', fields, 'cannot save the list of peers; a restart may need seeds');
    }
    this.#writeFromMs = performance.now() + WRITE_SPACING_MS;
  }
}
