interface Event {
  atMs: number;
  /** Events of one moment run in the order in which they were set. */
  order: number;
  run: () => void;
}

/** Virtual time: a heap of events, run in order with no waiting between them. */
export class Clock {
  nowMs = 0;
  readonly #heap: Event[] = [];
  #order = 0;

  at(atMs: number, run: () => void): void {
    const heap = this.#heap;
    const event = { atMs: Math.max(atMs, this.nowMs), order: this.#order++, run };
    let hole = heap.length;
    for (; hole > 0 && precedes(event, heap[(hole - 1) >> 1]); hole = (hole - 1) >> 1) {
      heap[hole] = heap[(hole - 1) >> 1];
    }
    heap[hole] = event;
  }

  after(delayMs: number, run: () => void): void {
    this.at(this.nowMs + delayMs, run);
  }

  advance(durationMs: number): void {
    const untilMs = this.nowMs + durationMs;
    while (this.#heap.length > 0 && this.#heap[0].atMs <= untilMs) {
      const event = this.#takeFirst();
      this.nowMs = event.atMs;
      event.run();
    }
    this.nowMs = untilMs;
  }

  #takeFirst(): Event {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop()!;
    if (heap.length === 0) return first;
    let hole = 0;
    for (let child = 1; child < heap.length; hole = child, child = 2 * child + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      if (precedes(last, heap[child])) break;
      heap[hole] = heap[child];
    }
    heap[hole] = last;
    return first;
  }
}

function precedes(a: Event, b: Event): boolean {
  return a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);
}
