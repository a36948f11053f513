/** What an app says of one request. Times are on one machine's clock. */
export interface Delivery {
  key: string;
  owner: string;
  fence: number;
  startMs: number;
  endMs: number;
}

/** Each time that a key's fence fell, stayed as it moved, or that two owners had it in hand at once. */
export function faultsInDeliveries(deliveries: Delivery[]): string[] {
  const latest = new Map<string, Delivery>();
  return deliveries
    .toSorted((one, other) => one.startMs - other.startMs)
    .flatMap((next) => {
      const last = latest.get(next.key) ?? next;
      const hasMoved = last.owner !== next.owner;
      latest.set(next.key, hasMoved ? next : { ...next, endMs: Math.max(next.endMs, last.endMs) });
      if (hasMoved && next.startMs < last.endMs) return `${next.key} was at ${last.owner} and ${next.owner}`;
      const isInOrder = hasMoved ? next.fence > last.fence : next.fence >= last.fence;
      return isInOrder ? [] : `the fence of ${next.key} went from ${last.fence} to ${next.fence}`;
    });
}
