const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 60_000;

/** Does something once, trying again ever more slowly until it has worked. */
export class Loader {
  readonly #run: () => Promise<void>;
  readonly #onError: (error: unknown) => void;
  #attempt: Promise<void> | undefined;
  #retry: NodeJS.Timeout | undefined;
  #retryMs = FIRST_RETRY_MS;

  constructor(run: () => Promise<void>, onError: (error: unknown) => void) {
    this.#run = run;
    this.#onError = onError;
  }

  /** Tries now, unless it has worked or is being tried. */
  load(): Promise<void> {
    clearTimeout(this.#retry);
    return (this.#attempt ??= this.#run().catch((error: unknown) => {
      this.#attempt = undefined;
      this.#retry = setTimeout(() => void this.load().catch(() => {}), this.#retryMs).unref();
      this.#retryMs = Math.min(2 * this.#retryMs, LAST_RETRY_MS);
      this.#onError(error);
      throw error;
    }));
  }
}
