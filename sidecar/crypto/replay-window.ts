const WINDOW = 32;

/**
 * Accepts each of one sender's counters once. It keeps the highest 32 seen, not a range of 32: a
 * sender counts its datagrams to everyone, so the gaps that one receiver sees can be any size.
 */
export class ReplayWindow {
  /** Ascending. */
  readonly #seen: number[] = [];

  admit(counter: number): boolean {
    const below = this.#seen.findLastIndex((seen) => seen <= counter);
    const isFull = this.#seen.length === WINDOW;
    if (this.#seen[below] === counter || (below < 0 && isFull)) return false;
    this.#seen.splice(below + 1, 0, counter);
    if (isFull) this.#seen.shift();
    return true;
  }
}
