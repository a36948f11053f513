/** Lets callers share a read that has not yet been sent, so each still gets one that began after it asked. */
export class SharedReads<Answer> {
  readonly #unsent = new Map<string, Promise<Answer>>();

  read(key: string, awaitTurn: () => Promise<void>, send: () => Promise<Answer>): Promise<Answer> {
    const shared =
      this.#unsent.get(key) ??
      awaitTurn()
        .finally(() => this.#unsent.delete(key))
        .then(send);
    this.#unsent.set(key, shared);
    return shared;
  }
}
