/**
 * Values by number, for entries that come and go with every request. A Map rebuilds its table as that
 * happens, and each old table keeps the next one alive, with its values, until a full collection.
 */
export class ChurnTable<Value> {
  #values: Record<number, Value> = {};
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get(id: number): Value | undefined {
    return this.#values[id];
  }

  /** `id` must not be in the table. */
  add(id: number, value: Value): void {
    this.#values[id] = value;
    this.#size++;
  }

  delete(id: number): boolean {
    if (this.#values[id] === undefined) return false;
    delete this.#values[id];
    this.#size--;
    return true;
  }

  /** A copy, so the table may change meanwhile. */
  values(): Value[] {
    return Object.values(this.#values);
  }
}
