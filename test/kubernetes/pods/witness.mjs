/** Finds, in what the apps report, requests that ran twice and rooms that were live on two pods. Times are one node's. */
export class Witness {
  #requests = new Map();
  /** By room: `{pod, fromMs, untilMs}`. */
  #tenancies = new Map();

  hear(pod, { event, subject, atMs }) {
    if (event === 'request') return void this.#requests.set(subject, (this.#requests.get(subject) ?? 0) + 1);
    const tenancies = this.#tenancies.get(subject) ?? [];
    this.#tenancies.set(subject, tenancies);
    if (event === 'opened') tenancies.push({ pod, fromMs: atMs, untilMs: Infinity });
    else tenancies.findLast((tenancy) => tenancy.pod === pod).untilMs = atMs;
  }

  /** The pod's app has exited. */
  lose(pod, atMs) {
    for (const tenancy of [...this.#tenancies.values()].flat()) {
      if (tenancy.pod === pod) tenancy.untilMs = Math.min(tenancy.untilMs, atMs);
    }
  }

  verdict() {
    const overlaps = [];
    let moves = 0;
    for (const [room, tenancies] of this.#tenancies) {
      tenancies.sort((one, other) => one.fromMs - other.fromMs);
      for (const [index, { pod, fromMs }] of tenancies.entries()) {
        const others = tenancies.slice(0, index).filter((earlier) => earlier.pod !== pod);
        if (index > 0 && tenancies[index - 1].pod !== pod) moves++;
        for (const { untilMs } of others)
          if (untilMs > fromMs) overlaps.push(`${room} for ${untilMs - fromMs} ms`);
      }
    }
    const duplicates = [...this.#requests.values()].filter((count) => count > 1).length;
    return { delivered: this.#requests.size, duplicates, moves, overlaps };
  }
}
